"""The data that a script's AbstractModel gets: the command line's file, or those that the script loads itself."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from dantzig_lab.algebra.pyomo_internals import model_of_portal, stored_entries
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.pyomo_types import Model

from .dat_format import no_such_data
from .interception import replacing
from .model_data import CHECKED, SUFFIXES, DataFile


class ScriptData:
    def __init__(self, path: Path | None, own_words: frozenset[str], place: Callable[[], str]) -> None:
        """`own_words` are the script's strings, with which it may look up data that are not the model's.

        `place` gives the file and the line that the script has reached.
        """
        self.path = path
        self.instances: list[Model] = []
        """Those that were made from the command line's file."""
        self._own_words = own_words
        self._place = place
        self._loaded: list[tuple[Any, DataFile]] = []
        """Each file that the script has loaded, with its DataPortal."""

    def has_made(self, model: Model) -> bool:
        return any(model is each for each in self.instances)

    def instance_of(self, model: Model) -> Model:
        assert self.path is not None
        file = DataFile(self.path)
        with file.blamed():
            self.instances.append(model.create_instance(file.portal(model)))
        return self.instances[-1]

    def _connect(self, folder: Path, real: Any, portal: Any, **keywords: Any) -> Any:
        path = Path(keywords.get("filename") or "")
        if path.suffix.lower() not in SUFFIXES or path.stem == CHECKED or "using" in keywords:
            return real(portal, **keywords)
        file = DataFile(path)
        self._loaded.append((portal, file))
        file.check(model_of_portal(portal), self._own_words)
        return real(portal, **keywords | {"filename": str(file.copy_into(folder))})

    def _check(self, model: Model, given: Any) -> None:
        """An argument of `create_instance`. Pyomo would drop any name in it that the model lacks."""
        names = []
        if isinstance(given, dict):
            names = list(given.get(None, ()))
        elif isinstance(given, pyo.DataPortal):
            for file in [file for portal, file in self._loaded if portal is given]:
                file.check(model, self._own_words)
            names = [name for name in stored_entries(given).get(None, ()) if name not in self._own_words]
        for name in names:
            if model.component(name) is None:
                raise InputError(no_such_data(name, model))

    def _create_instance(self, real: Any, model: Model, *arguments: Any, **keywords: Any) -> Model:
        if self.path is None or model.is_constructed():
            for given in (*arguments, *keywords.values()):
                self._check(model, given)
            return real(model, *arguments, **keywords)
        if arguments or keywords:
            print(f"note: {self._place()} calls create_instance, which is given {self.path} instead", file=sys.stderr)
        return self.instance_of(model)

    @contextmanager
    def supplied(self) -> Iterator[None]:
        """Within this, a file that the script loads is checked, and the command line's takes the place of its own."""
        with (
            tempfile.TemporaryDirectory() as folder,
            replacing(pyo.DataPortal, "connect", partial(self._connect, Path(folder)), is_for_all=True),
            replacing(pyo.Model, "create_instance", self._create_instance),
        ):
            yield

"""Every target, beside its peer in one run. Name groups to run only those: run.py lasso paths."""

import sys

import inputs  # noqa: F401 (it puts the tests' modules on the path)

# isort: split
from again import again, steady_memory
from changed import changes, cones, language, lists, tight, variants
from fitting import dense_text, lasso_validation, reading, validation, validation_of_changes
from general import clime
from harness import HEADER
from intervals import coverage, debiasing
from model_files import model_files
from smooth import classifier_validation, likelihoods, logistic_dantzig, smooth_literature
from structures import hard_changes, literature, matrices, nearly_plain, stalls, tenfold
from studies import small_cells
from unchanged import building, lasso, memory, modelling, operator, paths, riboflavin, shapes, sparse_text
from verdicts import disguises, easy, public

UNCHANGED = lasso, shapes, modelling, building, paths, riboflavin, sparse_text, operator, memory
CHANGED = changes, language, variants, cones, lists, tight
STRUCTURES = literature, tenfold, nearly_plain, hard_changes, stalls, matrices
SMOOTH = likelihoods, classifier_validation, logistic_dantzig, smooth_literature
FITTING = validation, dense_text, lasso_validation, validation_of_changes, debiasing, coverage
OTHERS = clime, reading, model_files, public, disguises, easy
EVERY = again, steady_memory, small_cells, *UNCHANGED, *CHANGED, *STRUCTURES, *SMOOTH, *FITTING, *OTHERS
GROUPS = {group.__name__: group for group in EVERY}
RENAMED = {"extended": "changes"}

if __name__ == "__main__":
    names = [RENAMED.get(name, name) for name in sys.argv[1:]]
    if unknown := set(names) - set(GROUPS):
        sys.exit(f"unknown group {unknown.pop()}; choose from {', '.join(GROUPS)}")
    print(HEADER)
    for group_name in names or GROUPS:
        for result in GROUPS[group_name]():
            result.show()

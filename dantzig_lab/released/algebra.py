"""`Algebra`, with the method that release 0.2.0 gave it."""

from dantzig_lab.teaching import notation


class Algebra(notation.Algebra):
    def lines(self) -> list[notation.Line]:
        return notation.statement(self.compiled, self.problem, self.parameter, self.notation is notation.LATEX)

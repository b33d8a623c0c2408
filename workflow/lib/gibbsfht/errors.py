"""Errors whose message is meant for the user: commands print them without a traceback."""


class GibbsError(Exception):
    """Base of every error this package raises on purpose."""


class InputError(GibbsError, ValueError):
    """An argument, setting or file cannot be used; the message names it and the mend."""


class UnreadableFile(InputError):
    """A stored file is damaged, foreign or stale. Removing `paths` lets the workflow remake it."""

    def __init__(self, path: object, problem: str, paths: list[str] | None = None) -> None:
        super().__init__(f"{path} {problem}")
        self.paths = paths or [str(path)]


class DivergenceError(GibbsError, FloatingPointError):
    """An unadjusted Langevin run blew up because its step is too large."""


class ConvergenceWarning(UserWarning):
    """A result is not to be trusted: it missed its error, or a check found it unsound.

    `warnings.simplefilter("error", gibbsfht.ConvergenceWarning)` makes every such result raise.
    """


class Notice(UserWarning):
    """A warning that a job of the workflow shows in the terminal, and not only in its log."""


class ModelFileError(InputError):
    """A user's model file could not make its model."""


class FailedResult(GibbsError):
    """A file holds, in place of a scan's result, the reason why that could not be made."""

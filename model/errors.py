"""The two ways in which a job fails without a bug."""


class InputError(ValueError):
    """Bad input or a missing tool. The message is one line that names the cause (exit status 2)."""


class CheckError(RuntimeError):
    """A check ran and failed: a mismatch, missed timing, a design that does not fit (exit status 1)."""

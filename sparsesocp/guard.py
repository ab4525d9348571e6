"""One call at a time, on an object whose kernels work in place and without the GIL."""

from _thread import LockType, allocate_lock
from typing import Any


class Guard:
    """`with guard.claim():` goes around each call that changes the `owner`, such as "Solver".

    A copy or a pickle of a guard is a new one, and free.
    """

    def __init__(self, owner: str) -> None:
        self._owner, self._lock = owner, allocate_lock()

    def claim(self) -> LockType:
        """The lock itself, which no Ctrl-C can keep `with` from releasing.

        Of two threads that get past the test together, one waits for the other.
        """
        if self._lock.locked():
            raise RuntimeError(
                f"this {self._owner} is in use, by another thread or by the call that runs this "
                f"callback; it serves one call at a time, so give each a {self._owner} of its own"
            )
        return self._lock

    def __reduce__(self) -> tuple[Any, ...]:
        return Guard, (self._owner,)

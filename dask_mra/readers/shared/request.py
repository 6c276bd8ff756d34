"""What the user said about how to read the files."""

from dataclasses import dataclass, field
from numbers import Integral

from ...base.errors import InputError
from .spool import Spool


@dataclass(frozen=True)
class ReadRequest:
    """The options of a source that readers heed, and the place for what they convert.

    `continuous` asks for a recording rather than for rows, and `images` for a stack.
    `as_released` reads text as version 0.1 did.
    """

    variable: str | None = None
    transpose: bool = False
    skip_invalid: bool = False
    header: bool | None = None
    index: bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    channel: str | int | None = None
    dtype: str | None = None
    spacing: float | None = None
    continuous: bool = False
    as_released: bool = False
    images: bool = False
    images_last: bool = False  # the custom of the file's format, as in MATLAB
    spool: Spool = field(default_factory=Spool)

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {self.decimal!r}; give '.' or ','")
        if isinstance(self.channel, bool) or not isinstance(self.channel, str | Integral | None):
            raise InputError(f"channel is {self.channel!r}; give one name or one number")
        for name, value in (("header", self.header), ("index", self.index)):
            # pandas reads 0 as "the first row is a header", which False would turn on its head.
            if value is not None and not isinstance(value, bool):
                raise InputError(f"{name} is {value!r}; give True, False or None")

    def refuse_variable(self, name: str) -> None:
        if self.variable is not None:
            raise InputError(f"{name} holds a single array and no variables; drop variable (--variable)")

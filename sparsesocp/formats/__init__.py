"""Problem files and result files. docs/formats.md describes each format."""

from sparsesocp.formats.answers import by_name
from sparsesocp.formats.errors import FormatError
from sparsesocp.formats.reading import read, read_results, read_sequence
from sparsesocp.formats.writing import write

__all__ = ["FormatError", "by_name", "read", "read_results", "read_sequence", "write"]

import itertools

import pytest


@pytest.fixture
def file(tmp_path):
    """Write a file. In text, a slash between spaces ends a line."""
    numbers = itertools.count()

    def write(content):
        path = tmp_path / f"data{next(numbers)}"
        path.write_bytes(content if isinstance(content, bytes) else (content.replace(" / ", "\n") + "\n").encode())
        return path

    return write

import pytest


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name, and give back the path."""

    def save(content, name="points.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save

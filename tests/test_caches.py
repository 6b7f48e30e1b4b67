"""A cache with a flipped bit is worked out again."""

import importlib

import numpy as np

from tnda_core import cache


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


def test_arrays_survive_a_flip_in_any_byte(home, monkeypatch):
    def fetch():
        monkeypatch.setattr(cache, "_recent", {})
        arrays = cache.cached_arrays("key", lambda: {"a": np.arange(13), "b": np.ones(1)})
        return {name: values.tolist() for name, values in arrays.items()}

    fetch()
    (path,) = home.rglob("*.npz")
    whole = path.read_bytes()
    for at in range(len(whole)):
        path.write_bytes(flipped(whole, at))
        assert fetch() == {"a": list(range(13)), "b": [1]}
        assert path.read_bytes() != flipped(whole, at)


def test_a_kernel_with_damaged_machine_code_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    source, number = tmp_path / "sample.py", 0x1234567812345678
    source.write_text(
        f"from tnda_core.compiled import kernel\n@kernel\ndef plus(x):\n    return x + {number}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)

    def hits():
        plus = importlib.reload(importlib.import_module("sample")).plus
        assert plus(1) == number + 1
        return sum(plus.stats.cache_hits.values())

    assert [hits(), hits()] == [0, 1]
    (code,) = tmp_path.rglob("*.nbc")
    whole = code.read_bytes()
    code.write_bytes(flipped(whole, whole.index(number.to_bytes(8, "little")[:2])))
    assert [hits(), hits()] == [0, 1]

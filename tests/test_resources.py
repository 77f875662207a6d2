import pytest

from sksrfe._resources import TooLargeError, process_memory, require_memory

resource = pytest.importorskip("resource")


@pytest.mark.parametrize("kind", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_ulimit_is_respected(kind, monkeypatch):
    def limit_to(n_bytes):
        limits = {kind: n_bytes}
        monkeypatch.setattr(
            resource, "getrlimit", lambda asked: (limits.get(asked, resource.RLIM_INFINITY),) * 2
        )

    limit_to(2**44)
    in_use = 2**44 - process_memory()
    limit_to(in_use + 2**28)
    require_memory(2**27, "n=1", "Lower n.")
    with pytest.raises(TooLargeError, match=r"n=4 needs about 512 MiB.*ulimit.*Lower n\."):
        require_memory(2**29, "n=4", "Lower n.")

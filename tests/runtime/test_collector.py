import gc

import pytest

from fastlra.runtime.collector import collector_paused


def test_a_pause_leaves_the_collector_as_it_was():
    with collector_paused():
        with collector_paused():
            pass
        assert not gc.isenabled()
    with pytest.raises(KeyError), collector_paused():
        raise KeyError
    assert gc.isenabled()

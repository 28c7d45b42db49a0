from fleetrul.methods.published.snr import SnrSettings, snr_index
from tests.traces import sensor_fleet


def test_an_index_of_noise_comes_with_a_warning():
    data = sensor_fleet(20, lambda _, random: {n: random.normal(0, 1, 40) for n in "abc"})
    (note,) = snr_index(data, SnrSettings()).notes
    assert "say little about wear" in note

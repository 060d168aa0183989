"""asv: reading, writing and the whole command."""

import fastlra

from .reading import GAP, command, long_lanes, mapped

ZONES, LANES = 100_000, 1_000_000


class Files:
    number, repeat, warmup_time = 1, (3, 5, 3.0), 0

    def setup_cache(self):
        fastlra.write(mapped(ZONES), "zones")
        fastlra.write(long_lanes(LANES), "lanes")
        result = fastlra.solve(mapped(ZONES), gap=GAP)
        fastlra.write(result, "result")
        return result

    def time_read_zones(self, _):
        fastlra.read("zones")

    def time_read_lanes(self, _):
        fastlra.read("lanes")

    def peakmem_read_lanes(self, _):
        fastlra.read("lanes")

    def time_write_result(self, result):
        fastlra.write(result, "result")

    def time_command(self, _):
        command("solve", "zones", "--gap", GAP, "--out", "result")

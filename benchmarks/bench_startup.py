"""asv: what a new process pays."""

SOLVE = "import fastlra; fastlra.solve(fastlra.generate(12, 25), gap=0.01)"


class Startup:
    repeat = (3, 10, 10.0)

    def setup(self):
        exec(SOLVE)

    def timeraw_import(self):
        return "from fastlra import solve"

    def timeraw_cached_solve(self):
        return SOLVE


class FirstSolve:
    repeat, rounds, warmup_time = 1, 1, 0

    def timeraw_compiling_solve(self):
        empty = "import os, tempfile; d = tempfile.TemporaryDirectory()\n"
        return SOLVE, empty + "os.environ['NUMBA_CACHE_DIR'] = d.name"

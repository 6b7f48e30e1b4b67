import subprocess
import sys

import tnda_core

INTERRUPTED_WHILE_LOADING = """
import sys

class Interrupt:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise KeyboardInterrupt

sys.meta_path.insert(0, Interrupt())
from tnda_core.cli.main import main
main()
"""


def test_ctrl_c_while_the_libraries_load_prints_no_traceback():
    command = [sys.executable, "-c", INTERRUPTED_WHILE_LOADING, "runs"]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stdout, ended.stderr) == (130, "", "")


def test_every_public_name_is_listed_and_loads():
    assert set(tnda_core.__all__) <= set(dir(tnda_core))
    assert [getattr(tnda_core, name).__name__ for name in tnda_core.__all__] == tnda_core.__all__
    assert not hasattr(tnda_core, "no_such_name")

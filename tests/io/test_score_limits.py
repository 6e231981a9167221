"""Small files that ask for a great deal are refused, in a process with little memory."""

import struct
import subprocess
import sys
import zipfile

import pytest

NOTE = "<note><pitch><step>C</step><octave>4</octave></pitch><duration>%s</duration></note>"
REPEAT = '<barline><repeat direction="backward" times="%d"/></barline>'
OPENING = '<measure><barline location="left"><repeat direction="forward"/></barline></measure>'
FAST = '<sound tempo="999999999"/>'


def score(*measures, parts=1):
    content = "".join(f"<measure>{measure}</measure>" for measure in measures)
    listed = "".join(f'<part id="{number}">{content}</part>' for number in range(parts))
    return f"<score-partwise>{listed}</score-partwise>"


CAUSES = {
    "XML elements": score("<a/>" * 5_000_000),
    "bytes of XML in one measure": score(" " * 17_000_000),
    "measures, repeats included": score(*[REPEAT % 9] * 30).replace(">", ">" + OPENING * 30, 2),
    "measures in all parts": score(REPEAT % 9000, parts=300),
    "1,000,000 notes": score(NOTE % 1 * 200 + REPEAT % 9000),
    "1,000,000 beats": score(FAST + NOTE % 10**9),
    "1,000 parts": score("", parts=1001),
    "da capos": score(*['<sound dacapo="yes"/>'] * 101),
    "entities": f'<!DOCTYPE a [<!ATTLIST note a CDATA "{"b" * 9999}">]>{score(NOTE % 1)}',
}
SCRIPT = """
import resource, sys
from stemfold._errors import InputError
from stemfold._io import read_score
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 200_000_000,) * 2)
for path in sys.argv[1:]:
    try:
        print(len(read_score(path).bars), "bars")
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on memory")
def test_the_limits_hold_in_200_megabytes(tmp_path):
    paths = [tmp_path / f"{number}.mxl" for number in range(len(CAUSES))]
    for path, text in zip(paths, CAUSES.values(), strict=True):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("a.xml", text)
    # One note of hours, in bars of 255 sixty-fourths at the fastest tempo.
    track = bytes.fromhex("00ff5103000001 00ff5804ff061808 00903c40 ffffff7f3c00 00ff2f00")
    header = struct.pack(">4sIHHH4sI", b"MThd", 6, 0, 1, 1, b"MTrk", len(track))
    (tmp_path / "a.mid").write_bytes(header + track)
    command = [sys.executable, "-c", SCRIPT, *paths, tmp_path / "a.mid"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    for cause, line in zip([*CAUSES, "0 bars"], lines, strict=True):
        assert cause in line

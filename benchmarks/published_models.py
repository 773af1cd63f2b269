"""`risk` on published models against the release 6098a55: python published_models.py ARCHIVE

The archive holds SBML files, and a journeys.jsonl with each one's id, parameter, from, to, start and critical value.
Every parameter is 5% uncertain. It needs the git history.
"""

import json
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import harness

SECONDS = 15
"""A run is stopped there, and counts as that long. The medians are right as long as they lie below it."""
RUN = f"""
import json, resource, sys, time, warnings, symbif
symbif.risk
warnings.simplefilter("ignore")
journey = json.loads(sys.argv[2])
start = time.process_time()
resource.setrlimit(resource.RLIMIT_CPU, ({SECONDS} + int(start) + 1,) * 2)
scenario = symbif.Scenario(journey["from"], journey["to"], start=journey["start"])
found = symbif.risk(symbif.load(sys.argv[1]), scenario).probability
print(time.process_time() - start, max(estimate.error for estimate in found.values()))
"""


def converted(folder, journey):
    low, high = sorted([journey["from"], journey["to"]])
    near = journey["start"] | {journey["parameter"]: journey["critical"]}
    options = ["--parameter", journey["parameter"], "--uncertain", "5%", "--range", str(0.9 * low), str(1.1 * high)]
    options += [f"--near={name}={value}" for name, value in near.items()]
    command = [sys.executable, "-m", "symbif", "convert", folder / f"{journey['id']}.xml", *options]
    file = folder / f"{journey['id']}.yaml"
    text = subprocess.run(command, capture_output=True, check=True).stdout
    file.write_bytes(text.replace(b"  sign_from: zero\n", b""))  # the release lacks that key, and `risk` ignores it
    return file


def measured(source, file, journey):
    """Seconds, and the largest error or None if it was stopped."""
    try:
        return harness.numbers_from(source, RUN, file, json.dumps(journey))
    except subprocess.CalledProcessError as error:
        if error.returncode > 0:  # it has failed, and was not stopped
            raise
        return SECONDS, None


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name, tarfile.open(sys.argv[1]) as archive, harness.release("6098a55") as old:
        folder = Path(name)
        archive.extractall(folder, filter="data")
        pairs = []
        for journey in map(json.loads, (folder / "journeys.jsonl").read_text().splitlines()):
            file = converted(folder, journey)
            pairs.append([measured(source, file, journey) for source in (harness.ROOT, old)])
            print(journey["id"], *(f"{seconds:5.1f} s ±{error or 1:.0e}" for seconds, error in pairs[-1]), flush=True)
    ours, theirs = (statistics.median(seconds for seconds, _ in runs) for runs in zip(*pairs))
    harness.ratio(f"The median of {len(pairs)} models", ours, theirs, "6098a55", 5)
    shares = [new[1] / released[1] for new, released in pairs if new[1] and released[1]]
    print(f"Where both finish, the error is {statistics.median(shares):.2g} times that release's in the median.")

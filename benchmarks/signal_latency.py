"""How long commands take to end after SIGTERM or Ctrl-C, when it comes amid heavy work."""

import signal
import subprocess
import sys
import tempfile
import time

LONG = "--profile radio --set packet_length=200000"
PREPARE = f"encode {LONG} -o long.sigmf-meta"
PAYLOADS = "".join(f"{number:02x}\n" for number in range(60))
COMMANDS = [
    f"decode long.sigmf-meta {LONG} --annotate",
    f"simulate {LONG} --load 50 --ebn0 12",
    "simulate --profile mimo50@1200 --load 1200 --ebn0 -7",
    "sweep --load 300 --ebn0 12 --packets 100000 --workers 1 -o swept",
    "demo --load 400 --durations 1000",
    "bench",
]
GR_URA = [sys.executable, "-c", "import sys; from gr_ura.cli.main import main; sys.exit(main())"]
WORK_S = 8.0


def latency(line: str, number: signal.Signals, directory: str) -> str:
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*GR_URA, *line.split()], cwd=directory, **quiet) as process:
        time.sleep(WORK_S)
        if process.poll() is not None:
            return f"had ended with status {process.returncode}"
        process.send_signal(number)
        began = time.perf_counter()
        process.wait()
    return f"{time.perf_counter() - began:.2f} s, status {process.returncode}"


def main() -> None:
    with tempfile.TemporaryDirectory() as directory:
        prepare = [*GR_URA, *PREPARE.split()]
        subprocess.run(prepare, cwd=directory, input=PAYLOADS, text=True, check=True)
        for line in COMMANDS:
            print(line)
            for number in (signal.SIGTERM, signal.SIGINT):
                print(f"    {number.name}: {latency(line, number, directory)}", flush=True)


if __name__ == "__main__":
    main()

"""Open the dashboard, on your own problem if you name its file."""

import signal
import webbrowser
from argparse import ArgumentParser, Namespace

from mifb_core.experiments.own_problem import OwnProblem
from mifb_core.serving import serve


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", help="a Python file that defines `problem`")
    parser.add_argument("--port", type=int, help="default: the first free one from 8501")
    parser.add_argument("--host", default="localhost", help="where to listen; 0.0.0.0 lets other machines in")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")


def execute(arguments: Namespace) -> int:
    dashboard = serve(arguments.file and OwnProblem.read(arguments.file), arguments.host, arguments.port)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if not arguments.no_browser:
            webbrowser.open(dashboard.url)
        return dashboard.process.wait()
    except KeyboardInterrupt:
        return 0
    finally:
        dashboard.stop()

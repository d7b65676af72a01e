"""Run the daemon on a simulated network, with a broker of its own."""

import argparse

from tropostream.cli.arguments import between


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", type=between(int, 0, 65_535), default=8080, metavar="N", help="HTTP port (8080; 0 for any)")
    add("--epochs", type=between(int, 1, 10**7), metavar="N", help="stop after this many epochs")


def execute(arguments: argparse.Namespace) -> int:
    import asyncio

    from tropostream.cli.demo_run import run_demo

    asyncio.run(run_demo(arguments.port, arguments.epochs))
    return 0

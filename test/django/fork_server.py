"""Runs Python scripts, each in a fork of this process, since importing Django takes longer than most commands do.

It reads a line of JSON with `argv`, `cwd` and `env` for each, and answers with `status`, `stdout` and `stderr`.
"""

import gc
import json
import os
import runpy
import sys
import tempfile

import django.core.management.commands.migrate
import django.core.serializers.pyyaml
import django.test
import polymorphic
import psycopg
import pymysql


def next_fork():
    """Returns a request in the fork that is to run it. The server itself exits when its input ends."""
    for line in sys.stdin:
        with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
            if os.fork() == 0:
                for number, file in enumerate([open(os.devnull), stdout, stderr]):
                    os.dup2(file.fileno(), number)
                return json.loads(line)
            answer = {"status": os.waitstatus_to_exitcode(os.wait()[1])}
            for name, file in [("stdout", stdout), ("stderr", stderr)]:
                file.seek(0)
                answer[name] = file.read().decode()
        print(json.dumps(answer), flush=True)
    sys.exit()


# The collector would otherwise touch, and so copy, all of the server's memory in each fork.
gc.freeze()
request = next_fork()
os.chdir(request["cwd"])
os.environ.clear()
os.environ.update(request["env"])
sys.argv = request["argv"]
sys.path[0] = os.path.dirname(os.path.abspath(sys.argv[0]))
runpy.run_path(sys.argv[0], run_name="__main__")

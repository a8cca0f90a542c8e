"""Running a shell script whose `mixcast` commands are served by this process, which has the models loaded already."""

import os
import shlex
import subprocess

# `mixcast` sends its arguments up one pipe, and gets its exit code and its messages down another.
_FUNCTION = """mixcast() {{
    echo "$(printf '%q ' "$@")" >&{asks}
    read -r code <&{answers}
    IFS= read -r -d '' text <&{answers}
    printf %s "$text" >&2
    return "$code"
}}
"""


def run_script(script, cli, *args):
    """(the exit code, what it printed)."""
    requests, asks = os.pipe()
    answers, replies = os.pipe()
    command = ["bash", "-c", _FUNCTION.format(asks=asks, answers=answers) + script, "script", *args]
    with (
        subprocess.Popen(command, pass_fds=(asks, answers), stdout=subprocess.PIPE, text=True) as shell,
        open(requests) as lines,
        open(replies, "w") as back,
    ):
        os.close(asks)
        os.close(answers)
        for line in lines:
            done = cli(*shlex.split(line))
            print(f"{done.code or 0}\n{done.out}{done.err}", end="\0", file=back, flush=True)
        printed = shell.stdout.read()
    return shell.returncode, printed

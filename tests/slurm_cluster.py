"""A one-node Slurm on the loopback address, with all of its state in one directory."""

import contextlib
import os
import socket
import subprocess
import tempfile
from pathlib import Path

from recipe_runs import environment, wait_until

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch")
SETTINGS = """\
ClusterName=syscomb
SlurmUser=root
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
NodeName={host} NodeAddr=127.0.0.1 Port={ports[1]} CPUs=2 RealMemory=8000
PartitionName=shared Nodes=ALL Default=YES State=UP
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/munge
AuthInfo=socket={home}/munge.sock
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
ReturnToService=2
# Start a job at once, and not at the scheduler's next pass.
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
"""


@contextlib.contextmanager
def slurm_cluster():
    """Yield the environment in which Slurm's commands reach the cluster."""
    with contextlib.ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        home.chmod(0o755)
        for name in ("state", "spool"):
            (home / name).mkdir()
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(1024))
        host = socket.gethostname().partition(".")[0]
        (home / "slurm.conf").write_text(SETTINGS.format(host=host, home=home, ports=_free_ports()))
        env = environment(SLURM_CONF=str(home / "slurm.conf"))
        messages = stack.enter_context((home / "daemons.log").open("w"))

        def start(*words):
            daemon = subprocess.Popen(words, env=env, stdout=messages, stderr=messages)
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)

        def ask(*words):
            return subprocess.run(words, env=env, capture_output=True, text=True).stdout.strip()

        files = {"key-file": "key", "socket": "sock", "pid-file": "pid", "seed-file": "seed"}
        start(
            "munged",
            "--foreground",
            "--force",
            *(f"--{k}={home}/munge.{v}" for k, v in files.items()),
        )
        wait_until((home / "munge.sock").exists, 30)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: ask("sinfo", "--noheader", "--format=%t") == "idle", 90)
        try:
            yield env
        finally:
            ask("scancel", "--partition=shared")
            wait_until(lambda: not ask("squeue", "--noheader"), 90)


def _free_ports():
    with socket.socket() as one, socket.socket() as other:
        for listener in (one, other):
            listener.bind(("127.0.0.1", 0))
        return [listener.getsockname()[1] for listener in (one, other)]

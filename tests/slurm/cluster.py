"""Real munged, slurmctld and two slurmd on loopback, with a folder and a key of their own."""

import getpass
import os
import socket
import subprocess
from pathlib import Path

from deployment import free_ports, run, stop, wait_until

CONFIGURATION = """
ClusterName=ripgdtest
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
MessageTimeout=3
ReturnToService=2
NodeName=n1 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]} CPUs=2 RealMemory=4000
NodeName=n2 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]} CPUs=2 RealMemory=4000
PartitionName=usual Nodes=n1,n2 Default=YES
PartitionName=tomography Nodes=n1,n2
PartitionName=frugal Nodes=n1,n2 DefMemPerNode=100
PartitionName=capped Nodes=n1,n2 DefMemPerNode=100 MaxMemPerNode=1000
"""


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = Path(folder), {}
        self.environment = {"SLURM_CONF": str(self.folder / "slurm.conf")}

    def spawn(self, name, program, *words):
        with open(self.folder / f"{name}.out", "a") as log:
            self.processes[name] = subprocess.Popen(
                [f"/usr/sbin/{program}", *words], env={**os.environ, **self.environment},
                stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def command(self, *words):
        return run(*words, env={**os.environ, **self.environment})

    def answers(self, *words):
        return subprocess.run(words, env={**os.environ, **self.environment}, text=True,
                              capture_output=True).stdout

    def start(self):
        # Slurm listens on the address that the host's name has.
        host = socket.gethostname().split(".")[0]
        assert socket.gethostbyname(socket.gethostname()).startswith("127."), \
            f"Give {host} a loopback address in /etc/hosts, or Slurm would be open to others."
        folder = self.folder
        folder.chmod(0o755)
        (folder / "slurm.conf").write_text(CONFIGURATION.format(
            host=host, ports=free_ports(3), user=getpass.getuser(), folder=folder))
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        self.spawn("munged", "munged", "--foreground", *(
            f"--{option}={folder}/munge.{suffix}" for option, suffix in
            (("key-file", "key"), ("socket", "socket"), ("pid-file", "pid"),
             ("seed-file", "seed"))))
        wait_until((folder / "munge.socket").exists, "munged", 20)
        self.start_controller()
        for node in ("n1", "n2"):
            self.spawn(node, "slurmd", "-D", "-N", node)
        self.wait_for_nodes()

    def wait_for_nodes(self):
        wait_until(lambda: self.answers("sinfo", "-hN", "-pusual", "-o%T").split() == ["idle"] * 2,
                   "two idle nodes", 60)

    def start_controller(self):
        self.spawn("slurmctld", "slurmctld", "-D")
        wait_until(lambda: "UP" in self.answers("scontrol", "ping"), "slurmctld", 60)

    def stop_controller(self):
        stop(self.processes.pop("slurmctld"))

    def tasks(self, fields="%i", states="PENDING,RUNNING,SUSPENDED,COMPLETING"):
        return self.command("squeue", "-hr", "-t", states, "-o", fields).splitlines()

    def drain(self):
        self.command("scancel", f"--user={getpass.getuser()}")
        wait_until(lambda: not self.tasks(), "an empty queue")

    def stop(self):
        for process in reversed(self.processes.values()):
            stop(process)

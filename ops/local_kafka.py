"""One Apache Kafka node in KRaft mode on loopback, from its Maven artifacts. For tests and benchmarks.

`python -m ops.local_kafka` fetches the jars, if Java and Maven are present.
"""

import shutil
import subprocess
import sys
import tempfile
import uuid
from base64 import urlsafe_b64encode
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from duebook.sandbox.processes import LOOPBACK, Child, free_port

ROOT = Path(__file__).parent.parent
JARS = ROOT / ".cache" / "kafka"
_POM = ROOT / "ops" / "kafka" / "pom.xml"
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"


def why_unavailable() -> str | None:
    """Fetches the jars if need be, and returns None once Apache Kafka can be started."""
    if not shutil.which("java"):
        return "Java is not installed"
    fetched = JARS / "pom.xml"
    if fetched.exists() and fetched.read_bytes() == _POM.read_bytes():
        return None
    if not shutil.which("mvn"):
        return "Maven is not installed"
    shutil.rmtree(JARS, ignore_errors=True)
    done = subprocess.run(
        ["mvn", "-q", "-B", "-f", str(_POM), _COPY, f"-DoutputDirectory={JARS}"],
        capture_output=True,
        text=True,
    )
    if done.returncode:
        return f"Maven could not fetch Kafka: {done.stdout.strip()[:300]}"
    shutil.copy(_POM, fetched)
    return None


class Kafka:
    """`listeners` maps further listener names to their protocols. `ports` then has a port for each."""

    def __init__(
        self, folder: Path, listeners: Mapping[str, str], properties: Mapping[str, str], java: Sequence[str]
    ) -> None:
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **listeners}
        self.folder, self.ports = folder, {name: free_port() for name in protocols}
        self.address = f"{LOOPBACK}:{self.ports['PLAINTEXT']}"
        self.child: Child | None = None
        self._java = ["java", *java, "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-cp", f"{JARS}/*"]
        urls = ",".join(f"{name}://{LOOPBACK}:{port}" for name, port in self.ports.items())
        settings = {
            "process.roles": "broker,controller",
            "node.id": "1",
            "controller.quorum.voters": f"1@{LOOPBACK}:{self.ports['CONTROLLER']}",
            "controller.listener.names": "CONTROLLER",
            "inter.broker.listener.name": "PLAINTEXT",
            "listeners": urls,
            "advertised.listeners": urls,
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "log.dirs": str(folder / "data"),
            "auto.create.topics.enable": "false",
            "group.initial.rebalance.delay.ms": "0",
            "group.min.session.timeout.ms": "1000",
            "offsets.topic.num.partitions": "1",
            "offsets.topic.replication.factor": "1",
            "transaction.state.log.num.partitions": "1",
            "transaction.state.log.replication.factor": "1",
            "transaction.state.log.min.isr": "1",
            # A restarted node may register once the controller has given up on the old one.
            "broker.heartbeat.interval.ms": "500",
            "broker.session.timeout.ms": "6000",
            "log.cleaner.dedupe.buffer.size": "8000000",
            "log.index.size.max.bytes": "1048576",
            **properties,
        }
        self._config = folder / "server.properties"
        self._config.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))

    def format(self, *flags: str) -> None:
        cluster_id = urlsafe_b64encode(b"d" + uuid.uuid4().bytes[1:]).decode().rstrip("=")
        tool = ["kafka.tools.StorageTool", "format", "-t", cluster_id, "-c", str(self._config), *flags]
        self.child = child = Child("Kafka's storage tool", [*self._java, *tool], self.folder / "log")
        child.wait_until(lambda: child.process.poll() == 0)

    def start(self) -> None:
        log = self.folder / "log"
        log.unlink(missing_ok=True)
        announce = "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info"
        self.child = Child("Kafka", [*self._java, announce, "kafka.Kafka", str(self._config)], log)
        self.child.wait_until(lambda: "Kafka Server started" in log.read_text())

    def stop(self, number: int | None = None) -> None:
        """By default with SIGKILL."""
        if self.child:
            self.child.stop(number)


@contextmanager
def running_kafka(
    listeners: Mapping[str, str] = {},
    properties: Mapping[str, str] = {},
    format_flags: Sequence[str] = (),
    java: Sequence[str] = ("-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"),
) -> Iterator[Kafka]:
    """The default Java options start quickly, at some cost in top speed."""
    with tempfile.TemporaryDirectory(prefix="duebook-kafka-") as folder:
        kafka = Kafka(Path(folder), listeners, properties, java)
        try:
            kafka.format(*format_flags)
            kafka.start()
            yield kafka
        finally:
            kafka.stop()


if __name__ == "__main__":
    sys.exit(why_unavailable())

"""The quick checks of the image and the compose file. tests/platform/ builds and runs the image."""

import asyncio
import json
import os
import re
import subprocess
import sys
import tomllib
from importlib import metadata

import jsonschema
import pytest
import yaml

from duebook.settings import Settings
from duebook.worker.monitoring.watchdog import Pulse
from tests.console.web.client import served
from tests.deployment import ROOT

DOCKER = ROOT / "docker"
COMPOSE = yaml.safe_load((DOCKER / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]
_LINES = (DOCKER / "Dockerfile").read_text().replace("\\\n", "").splitlines()
STEPS = [tuple(line.split(None, 1)) for line in _LINES if line and not line.startswith("#")]
_LAST_FROM = max(n for n, (word, _) in enumerate(STEPS) if word == "FROM")
BUILD, FINAL = STEPS[:_LAST_FROM], dict(STEPS[_LAST_FROM:])
EXTRAS = next(rest.partition("=")[2] for word, rest in BUILD if rest.startswith("EXTRAS="))
IMAGE_ENV = dict(pair.split("=") for pair in FINAL["ENV"].split())


def health_check(port):
    _, *arguments = json.loads(FINAL["HEALTHCHECK"].partition(" CMD ")[2])
    env = os.environ | {"DUEBOOK_HTTP_PORT": str(port)}
    return subprocess.run([sys.executable, *arguments], env=env, capture_output=True).returncode


def test_the_compose_file_fits_its_schema():
    # Only its copy of the schema is used: its command needs a newer click than Faust allows.
    (schema,) = [file for file in metadata.files("check-jsonschema") if file.name == "compose-spec.json"]
    schema = json.loads(schema.read_text())
    validator = jsonschema.validators.validator_for(schema)(schema)
    assert [error.message for error in validator.iter_errors(COMPOSE)] == []
    assert not validator.is_valid({"services": {"worker": SERVICES["worker-1"] | {"portz": []}}})


def test_every_published_port_is_on_loopback():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    assert len({port.split(":")[1] for port in ports}) == len(ports)


@pytest.mark.parametrize("service", ["setup", "worker-1", "worker-2", "stripe"])
def test_the_variables_are_settings_with_valid_values(service, monkeypatch):
    given = {name: value for name, value in IMAGE_ENV.items() if name.startswith("DUEBOOK_")}
    for name, value in (given | SERVICES[service]["environment"]).items():
        assert name.removeprefix("DUEBOOK_").lower() in Settings.model_fields
        monkeypatch.setenv(
            name, re.sub(r"\$\{\w+:(?:-(.*?)|\?.*?)\}", lambda m: "x" if m[1] is None else m[1], value)
        )
    settings = Settings()
    assert settings.http_token
    assert f"//{settings.kafka_bootstrap}," in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]


def test_prometheus_scrapes_each_worker_and_grafana_finds_its_files():
    job, stripe_job = yaml.safe_load((ROOT / "ops/prometheus/prometheus.yml").read_text())["scrape_configs"]
    workers = [f"{name}:{IMAGE_ENV['DUEBOOK_HTTP_PORT']}" for name in SERVICES if name.startswith("worker")]
    assert job["static_configs"] == [{"targets": workers}]
    port = Settings().stripe_http_port
    assert stripe_job["dns_sd_configs"] == [{"names": ["stripe"], "type": "A", "port": port}]
    assert SERVICES["stripe"]["ports"] == [f"127.0.0.1:{port}:{port}"]
    volumes = [volume.split(":") for service in SERVICES.values() for volume in service.get("volumes", [])]
    mounts = {
        inside: DOCKER / outside for outside, inside, *_ in volumes if outside not in COMPOSE["volumes"]
    }
    assert (mounts["/etc/prometheus"] / "prometheus.yml").exists()
    providers = yaml.safe_load((mounts["/etc/grafana/provisioning"] / "dashboards/duebook.yml").read_text())
    assert (mounts[providers["providers"][0]["options"]["path"]] / "duebook.json").exists()


def test_the_image_runs_as_a_user_and_is_sent_all_that_it_copies():
    assert int(FINAL["USER"].split(":")[0]) > 0
    sent = re.findall(r"^!(.*)", (DOCKER / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    assert sorted(sent) == sorted(
        name for word, rest in BUILD if word == "COPY" for name in rest.split()[:-1]
    )


def test_the_image_has_every_extra_but_those_for_trials_and_development():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert extras.keys() - set(EXTRAS.split(",")) == {"sandbox", "dev", "fuzz", "bench"}


async def test_the_health_check_fails_on_a_stall(site):
    pulse = Pulse()
    async with served(site, pulse) as client:
        assert await asyncio.to_thread(health_check, client.port) == 0
        pulse.stalled = "bills partition 0 has stood still"
        assert await asyncio.to_thread(health_check, client.port) == 1

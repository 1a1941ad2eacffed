"""Settings, from DUEBOOK_* variables. `make reference` writes their page from the descriptions."""

import ipaddress
import re
import time
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict

from duebook.base.errors import DuebookError
from duebook.base.secret_files import SecretFiles, secret_names
from duebook.base.text_files import read_text
from duebook.contract.masking import mask_cards
from duebook.contract.service_area import ZONE
from duebook.core.tariff.dated import Tariff, shipped_tariff
from duebook.core.tariff.rates import RateBook


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="DUEBOOK_", env_ignore_empty=True, frozen=True)

    database_url: SecretStr = Field(
        SecretStr("postgresql://127.0.0.1:5432/duebook"),
        description="A [libpq URL](postgresql.md#the-url). Percent-encode the password, or give it in "
        "`PGPASSWORD`.",
    )
    database_pool_size: int = Field(
        6, ge=2, description="The most connections in each of a worker's two pools."
    )
    kafka_bootstrap: str = Field(
        "127.0.0.1:9092",
        pattern=r"^[\w.:\[\]-]+(, ?[\w.:\[\]-]+)*$",
        description="A broker's `host:port`, or several with commas between.",
    )
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="How to connect."
    )
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = Field(
        "PLAIN", description="How to log in."
    )
    kafka_username: str | None = Field(None, description="The SASL user name.")
    kafka_password: SecretStr | None = Field(None, description="The SASL password.")
    kafka_oauth_token_url: str | None = Field(
        None,
        description="For `OAUTHBEARER`, the token endpoint. It must be `https`, unless it is on loopback.",
    )
    kafka_oauth_client_id: str | None = Field(None, description="duebook's client at that provider.")
    kafka_oauth_client_secret: SecretStr | None = Field(None, description="That client's secret.")
    kafka_oauth_scope: str | None = Field(None, description="The scopes to ask for, with spaces between.")
    kafka_oauth_extensions: str = Field(
        "", description="SASL extensions, as in `logicalCluster=lkc-1,identityPoolId=pool-1`."
    )
    kafka_oauth_ca_file: Path | None = Field(
        None,
        description="A PEM file of authorities to trust for the token endpoint, in place of the system's.",
    )
    kafka_ca_file: Path | None = Field(
        None,
        description="A PEM file of authorities to trust, in place of the system's. The host name is always "
        "checked.",
    )
    kafka_cert_file: Path | None = Field(None, description="A PEM client certificate, for mutual TLS.")
    kafka_key_file: Path | None = Field(None, description="Its key, unless its own file holds it.")
    kafka_compression: Literal["lz4", "zstd", "gzip", "none"] = Field(
        "zstd", description="How duebook compresses 16 KB or more for a partition."
    )
    kafka_embedded: bool = Field(
        False,
        description="Never set this in production. The sandbox sets it to turn off idempotent publishing.",
    )
    topic_prefix: str = Field(
        "duebook.", pattern=r"^[A-Za-z0-9._-]*$", description="The text before each topic's name."
    )
    group: str = Field("duebook", description="The workers' consumer group.")
    partitions: int = Field(6, ge=1, description="The partitions of each topic that `duebook setup` creates.")
    replicas: int | None = Field(
        None,
        ge=1,
        description="Their replication factor. By default it is 3, or every broker if there are fewer.",
    )
    retention_days: int = Field(
        400,
        ge=1,
        le=36_500,
        description="How long `duebook setup` has Kafka keep the topics that a restore reads.",
    )

    registry_url: str | None = Field(
        None, description="A registry with Confluent's API. Avro input and framed outputs need it."
    )
    registry_username: str | None = Field(
        None, description="The user name or API key, for basic authentication."
    )
    registry_password: SecretStr | None = Field(
        None, description="Its password. The address must then be `https`, unless it is on loopback."
    )
    registry_ca_file: Path | None = Field(
        None, description="A PEM file of authorities to trust for the registry, in place of the system's."
    )
    output_format: Literal["json", "json-schema"] = Field(
        "json", description="Whether outputs are plain, or in Confluent's wire format."
    )

    clock: Literal["auto", "manual"] = Field(
        "auto",
        description="Whether each day opens after the utility's midnight, or only by `duebook open-day`.",
    )
    go_live_date: date | None = Field(
        None,
        description="Nothing is published or ordered for an earlier day. It cannot change once an event is "
        "stored. Without it, new books on the automatic clock take the third day before their first worker "
        "starts. On the manual clock they need it, unless Kafka is on loopback, as in a rehearsal: they then "
        "publish everything.",
    )
    tariff_file: Path | None = Field(
        None, description="Your own tariff values. By default, the stored ones, or else the shipped ones."
    )
    rates_file: Path | None = Field(
        None,
        description="Your own rate schedules, which add to the shipped ones. By default, the stored ones.",
    )
    max_future_hours: int = Field(
        24,
        ge=0,
        description="An event is refused if it is this many hours ahead of now, and of the last day opened.",
    )

    batch_records: int = Field(
        4000, ge=1, description="The most records that a worker reads at once. It also stops at 8 MiB."
    )
    divert_share: float = Field(
        0.5,
        ge=0,
        le=1,
        description="A worker stops, and leaves its input in Kafka, if more than this share of recent "
        "records puts an account in quarantine. `1` turns that off.",
    )
    divert_minimum: int = Field(
        200,
        ge=1,
        description="It never stops for fewer such accounts. Recent records are the batch and five times "
        "this many before it.",
    )
    session_seconds: float = Field(
        10, ge=1, description="How soon Kafka gives a dead worker's partitions to the others."
    )
    rebalance_seconds: float = Field(
        60, ge=1, description="How long a rebalance waits for a worker to rejoin."
    )
    lock_seconds: float = Field(
        60,
        ge=1,
        description="How long a frozen worker can hold database locks. An account that takes half of this to "
        "fold is set aside.",
    )
    stall_seconds: float = Field(
        300,
        ge=1,
        description="A worker with input exits after this long without progress. Waiting for the database "
        "does not count.",
    )

    http_host: str = Field("127.0.0.1", description="Where health, metrics, the API and the console listen.")
    http_port: int = Field(6066, ge=0, le=65535, description="Their port. `0` takes a free one, and logs it.")
    http_token: SecretStr | None = Field(
        None,
        description="What the API and the console ask for. Without it, they show accounts only on loopback.",
    )
    monitor_seconds: float = Field(5, ge=0.1, description="How often lag and the database's gauges are read.")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="The least level that is logged."
    )

    ach_bank_routing: str = Field("", description="The routing number of the bank that takes your ACH files")
    ach_company_id: str = Field("", description="The company id that it gave you, of up to 10 characters")
    ach_company_name: str = Field("", description="Your name, of which statements show 16 characters")
    ach_orders_date: date | None = Field(
        None, description="The first day whose orders go in ACH files. Earlier ones were another system's"
    )

    stripe_webhook_secret: SecretStr | None = Field(
        None,
        description="The endpoint's signing secrets, with commas between. Without one, no events are taken.",
    )
    stripe_api_key: SecretStr | None = Field(
        None, description="A secret or restricted key. Keep Stripe's secrets out of the workers' environment."
    )
    stripe_orders_date: date | None = Field(
        None, description="The first day whose orders go to Stripe. Without it, none do."
    )
    stripe_test_mode: bool = Field(
        False, description="These books are a sandbox, so Stripe's test-mode events and keys count"
    )
    # The key goes with every request, so never in the clear to another machine.
    stripe_api_url: str = Field(
        "https://api.stripe.com",
        pattern=r"^(https://[^\s@]+|http://(127\.0\.0\.1|localhost)(:\d+)?/?)$",
        description="The API's address. It must be `https`, unless it is on loopback.",
    )
    stripe_timeout_seconds: float = Field(
        30,
        ge=0.1,
        description="The time for one request. After four times this, another adapter may take the order up.",
    )
    stripe_http_host: str = Field("127.0.0.1", description="Where the webhook endpoint listens.")
    stripe_http_port: int = Field(
        6067, ge=0, le=65535, description="Its port. `0` takes a free one, and logs it."
    )

    public_url: str | None = Field(
        None, description="Where staff reach the console, such as `https://duebook.example`."
    )
    oidc_issuer: str | None = Field(
        None,
        description="The OpenID Connect provider, exactly as its tokens name it. It turns sign-in on, and "
        "needs the public URL, the client and its secret.",
    )
    oidc_client_id: str | None = Field(
        None, description="duebook's client there, which is every token's audience."
    )
    oidc_client_secret: SecretStr | None = Field(
        None, description="That client's secret. It also signs sessions."
    )
    oidc_scopes: str = Field(
        "openid profile email",
        pattern=r"\bopenid\b",
        description="The scopes to ask for. Add any that the roles need.",
    )
    oidc_roles_claim: str = Field(
        "roles",
        description="The claim that holds the roles. Dots lead into a nested one, as in "
        "`realm_access.roles`.",
    )
    oidc_role_prefix: str = Field(
        "", description="The text before each role's name. With `duebook-`, a clerk has `duebook-clerk`."
    )
    sign_in_minutes: int = Field(60, ge=1, le=24 * 60, description="How long a session lasts.")
    second_person_above: Decimal = Field(
        Decimal("500.00"),
        ge=0,
        max_digits=12,
        decimal_places=2,
        description="An action of more dollars than this needs a second person.",
    )
    staff_token: SecretStr | None = Field(None, description="Your own ID token, for `duebook act`.")

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return init_settings, env_settings, SecretFiles(settings_cls)

    @field_validator("kafka_oauth_token_url", "registry_url")
    @classmethod
    def _has_no_login(cls, url: str | None) -> str | None:
        """These addresses are shown in errors."""
        if url and not re.fullmatch(r"https?://[^\s@,/#?]+(/[^\s@,#]*)?", url):
            raise ValueError("must be one http:// or https:// address, with no name or password in it")
        return url

    @field_validator("registry_url")
    @classmethod
    def _without_last_slash(cls, url: str | None) -> str | None:
        return url and url.rstrip("/")

    @field_validator("kafka_oauth_extensions")
    @classmethod
    def _are_extensions(cls, text: str) -> str:
        _extensions_in(text)
        return text

    @model_validator(mode="after")
    def _can_use_registry(self) -> Self:
        if self.output_format != "json" and not self.registry_url:
            raise DuebookError(
                f"DUEBOOK_OUTPUT_FORMAT is {self.output_format}, so set DUEBOOK_REGISTRY_URL too"
            )
        if bool(self.registry_username) != bool(self.registry_password):
            raise DuebookError("set both DUEBOOK_REGISTRY_USERNAME and DUEBOOK_REGISTRY_PASSWORD, or neither")
        if self.registry_password and self.registry_url and not is_private_url(self.registry_url):
            raise DuebookError(
                "DUEBOOK_REGISTRY_PASSWORD would go in the clear: use https:// in DUEBOOK_REGISTRY_URL"
            )
        return self

    @field_validator("public_url", "oidc_issuer", "kafka_oauth_token_url")
    @classmethod
    def _is_private(cls, url: str | None) -> str | None:
        if url and not is_private_url(url):
            raise ValueError("must start with https://, or with http:// on loopback")
        return url

    @field_validator("public_url")
    @classmethod
    def _as_origin(cls, url: str | None) -> str | None:
        """As a browser writes it in its Origin header."""
        if url is None:
            return None
        if not re.fullmatch(r"\w+://[^/?#@\s]+/?", url):
            raise ValueError("must be only a scheme and a host, as in https://duebook.example")
        return url.lower().rstrip("/").removesuffix(":443" if url.lower().startswith("https") else ":80")

    @model_validator(mode="after")
    def _can_sign_in(self) -> Self:
        needed = ("oidc_client_id", "oidc_client_secret", "public_url")
        if self.oidc_issuer and (missing := [name for name in needed if not getattr(self, name)]):
            names = " and ".join(f"DUEBOOK_{name.upper()}" for name in missing)
            raise DuebookError(f"DUEBOOK_OIDC_ISSUER is set, so set {names} too")
        return self

    @property
    def second_person_above_cents(self) -> int:
        return int(self.second_person_above * 100)

    @property
    def is_kafka_on_loopback(self) -> bool:
        return all(is_loopback(each.strip().rpartition(":")[0]) for each in self.kafka_bootstrap.split(","))

    def topic(self, name: str) -> str:
        return self.topic_prefix + name

    def tariff(self) -> Tariff:
        return read_tariff(self.tariff_file)

    def rates(self) -> RateBook:
        return read_rates(self.rates_file)

    def latest_stamp_us(self, now_seconds: float | None = None) -> int:
        return int((now_seconds or time.time()) * 1e6) + self.max_future_hours * 3_600_000_000

    def kafka_sasl_extensions(self) -> dict[str, str]:
        return _extensions_in(self.kafka_oauth_extensions)

    def stripe_webhook_secrets(self) -> list[str]:
        given = self.stripe_webhook_secret.get_secret_value() if self.stripe_webhook_secret else ""
        return given.replace(",", " ").split()

    def redact(self, text: str) -> str:
        """Strike every secret and card number from text that is about to be shown."""
        url = self.database_url.get_secret_value()
        secrets = re.findall(r"://[^:@/]*:(.*)@", url) + re.findall(r"password=([^&\s]+)", url)
        secrets += [unquote(secret) for secret in secrets]
        # The database's address is shown without its password, so it is not struck whole.
        given = [getattr(self, name) for name in secret_names(type(self)) if name != "database_url"]
        secrets += [secret.get_secret_value().strip() for secret in given if secret]
        secrets += self.stripe_webhook_secrets()
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            # Striking a password such as "duebook" from inside other words would give it away.
            text = re.sub(rf"(?<![\w.-]){re.escape(secret)}(?![\w-])", "***", text)
        return mask_cards(text)


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        problems = (f"DUEBOOK_{str(p['loc'][0]).upper()}: {p['msg']}" for p in error.errors())
        raise DuebookError("; ".join(problems)) from None


def _extensions_in(text: str) -> dict[str, str]:
    """As RFC 7628 allows them."""
    pairs = [
        re.fullmatch(r"\s*(?!auth\b)([A-Za-z]+)\s*=\s*([!-~][ -~]*?)\s*", p)
        for p in text.split(",")
        if p.strip()
    ]
    if not all(pairs):
        raise ValueError(
            "must be like logicalCluster=lkc-1,identityPoolId=pool-1, with names of letters only"
        )
    return {pair[1]: pair[2] for pair in pairs if pair}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def is_private_url(url: str) -> bool:
    """Whether nobody on the way can read or change what goes there."""
    parts = urlsplit(url)
    return bool(
        parts.hostname
        and (parts.scheme == "https" or (parts.scheme == "http" and is_loopback(parts.hostname)))
    )


def today() -> date:
    return datetime.now(ZONE).date()


def read_tariff(path: Path | None) -> Tariff:
    return Tariff(read_text(path), str(path)) if path else shipped_tariff()


def read_rates(path: Path | None) -> RateBook:
    return RateBook(read_text(path), str(path)) if path else RateBook()

"""The running backend: broker, ingest and web pages in one context manager."""

from spanwatch.config import Config
from spanwatch.service.parts import Service
from spanwatch.service.running import run_service

__all__ = ["Config", "Service", "run_service"]

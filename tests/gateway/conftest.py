from gateways import broker, gateway  # noqa: F401

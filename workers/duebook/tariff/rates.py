"""Rate schedules as dated data."""


class RateBook:
    def __init__(self, text: str = "") -> None:
        self.text = text

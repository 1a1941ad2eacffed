"""A request that cannot be answered, and why."""


class Problem(Exception):
    """`code` is for programs and never changes. `detail` is for people."""

    def __init__(self, status: int, code: str, detail: str) -> None:
        super().__init__(detail)
        self.status, self.code, self.detail = status, code, detail

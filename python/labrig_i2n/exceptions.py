"""avocado.core.exceptions"""

__all__ = ["TestBaseException", "TestCancel", "TestError", "TestFail", "TestSetupFail", "TestSkipError", "TestWarn"]


class TestBaseException(Exception):
    verdict = "ERROR"


class TestError(TestBaseException):
    pass


class TestSetupFail(TestBaseException):
    pass


class TestFail(TestBaseException, AssertionError):
    verdict = "FAIL"


class TestSkipError(TestBaseException):
    verdict = "SKIP"


class TestCancel(TestBaseException):
    verdict = "CANCEL"


class TestWarn(TestBaseException):
    verdict = "WARN"

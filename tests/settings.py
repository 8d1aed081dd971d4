from riskportal.settings import *  # noqa: F403

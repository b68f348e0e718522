"""What agents say to each other, apart from the help protocol.

May import, from within `protocol`: nothing.
"""

from planmend.protocol.messages.acting import *  # noqa: F403
from planmend.protocol.messages.briefings import *  # noqa: F403
from planmend.protocol.messages.planning import *  # noqa: F403
from planmend.protocol.messages.steps import *  # noqa: F403
from planmend.protocol.messages.supervision import *  # noqa: F403

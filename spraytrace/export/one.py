"""The ONE simulator: link events, and settings that replay them.

12.5 CONN 3 7 up
"""

import math

import polars as pl

from spraytrace.export.writer import BYTES_PER_S, Export

_SETTINGS = """\
# Replays exported contacts. Copy this file and its events into the ONE's folder, and there run
#     ./one.sh -b 1 THIS_FILE        (one.bat on Windows)
# Or run it in this folder, with the compiled ONE at the path ONE (and ; for : on Windows):
#     java -cp "ONE/target:ONE/lib/*" core.DTNSim -b 1 THIS_FILE
# The ONE first reads default_settings.txt, if it finds one. These settings work without that file,
# and with the one that comes with the ONE.
Scenario.name = spraytrace
Scenario.simulateConnections = false
Scenario.updateInterval = 1
Scenario.endTime = {end_s}
Scenario.nrofHostGroups = 1

traceInterface.type = SimpleBroadcastInterface
traceInterface.transmitSpeed = {bytes_per_s}
traceInterface.transmitRange = 1

MovementModel.worldSize = 100, 100
MovementModel.warmup = 0

Group.groupID = n
Group1.groupID = n
Group.nrofHosts = {nodes}
Group.movementModel = StationaryMovement
Group.nodeLocation = 0, 0
Group.nrofInterfaces = 1
Group.interface1 = traceInterface
Group.router = SprayAndWaitRouter
# The ONE takes this size for no limit. The default settings would give 5 MB.
Group.bufferSize = 2147483647
# In minutes. The default settings would expire messages after 300.
Group.msgTtl = {ttl_min}
SprayAndWaitRouter.nrofCopies = 10
SprayAndWaitRouter.binaryMode = true

# For messages, raise Events.nrof and add Events2.
Events.nrof = 1
Events1.class = ExternalEventsQueue
Events1.filePath = {file}

Report.nrofReports = 1
Report.report1 = MessageStatsReport
Report.reportDir = reports/
Report.warmup = 0
"""


def write(export: Export) -> None:
    contacts = export.from_zero()
    events = pl.concat(
        contacts.select(t=end, conn=pl.lit("CONN"), a="a_id", b="b_id", state=pl.lit(state))
        for end, state in (("t_start", "up"), ("t_end", "down"))
    )
    # The sort is stable, so the up of a contact that lasts an instant stays before its down.
    export.write_lines(events.sort("t", maintain_order=True))
    export.write_id_map(first=0)
    end_s = math.ceil(export.trace.end_s + export.shift_s)
    settings = _SETTINGS.format(
        end_s=end_s,
        bytes_per_s=BYTES_PER_S,
        nodes=len(export.names),
        ttl_min=end_s // 60 + 1,
        file=_property(export.file_name),
    )
    with export.create(".settings.txt") as file:
        file.write(settings.encode("ascii"))


def _property(text: str) -> str:
    """Escapes text as Java's properties files want it."""
    units = memoryview(text.encode("utf-16", "surrogatepass")).cast("H")[1:]
    return "".join(chr(u) if 32 < u < 127 and chr(u) != "\\" else f"\\u{u:04x}" for u in units)

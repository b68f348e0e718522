# The layout that PlanSys2's action nodes expect, before requests had ids.
int16 REQUEST=1
int16 RESPONSE=2
int16 CONFIRM=3
int16 REJECT=4
int16 FEEDBACK=5
int16 FINISH=6
int16 CANCEL=7
int16 type
string node_id
string action
string[] arguments
bool success
float32 completion
string status

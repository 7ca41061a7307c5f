* A minimum-cost flow: route 30 robots an hour from the store to two loading bays, through
* aisles of limited capacity, in the least total time. A column is the flow along one aisle, and
* its cost is the time to drive it, in seconds. A row says that what leaves a junction, less what
* enters it, is that junction's supply. The optimum is 1338.
NAME          AISLES
ROWS
 N  seconds
 E  store
 E  west
 E  east
 E  hub
 E  bay1
 E  bay2
COLUMNS
    store_west  seconds  12   store  1
    store_west  west     -1
    store_east  seconds  20   store  1
    store_east  east     -1
    west_east   seconds   5   west   1
    west_east   east     -1
    west_hub    seconds  14   west   1
    west_hub    hub      -1
    west_bay1   seconds  40   west   1
    west_bay1   bay1     -1
    east_hub    seconds  10   east   1
    east_hub    hub      -1
    east_bay2   seconds  26   east   1
    east_bay2   bay2     -1
    hub_bay1    seconds  15   hub    1
    hub_bay1    bay1     -1
    hub_bay2    seconds  18   hub    1
    hub_bay2    bay2     -1
RHS
    supply      store    30
    supply      bay1    -18
    supply      bay2    -12
BOUNDS
 UP capacity    store_west  20
 UP capacity    store_east  15
 UP capacity    west_east    6
 UP capacity    west_hub    10
 UP capacity    east_hub     8
 UP capacity    east_bay2    9
 UP capacity    hub_bay1    14
ENDATA

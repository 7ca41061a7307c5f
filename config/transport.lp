\ A transport problem: move pallets from three docks to four packing stations, over the least
\ total distance. A column is the number of pallets on one route, and its cost is the route's
\ length in metres. The optimum is 1855.

Minimize
 metres: 12 north_a + 18 north_b + 31 north_c + 40 north_d
       + 27 east_a  + 14 east_b  + 16 east_c  + 29 east_d
       + 38 south_a + 30 south_b + 19 south_c + 11 south_d
Subject To
 \ A dock cannot send more than it holds.
 stock_north: north_a + north_b + north_c + north_d <= 45
 stock_east:  east_a  + east_b  + east_c  + east_d  <= 35
 stock_south: south_a + south_b + south_c + south_d <= 50
 \ Each station gets what it ordered.
 order_a: north_a + east_a + south_a = 25
 order_b: north_b + east_b + south_b = 35
 order_c: north_c + east_c + south_c = 40
 order_d: north_d + east_d + south_d = 20
Bounds
 \ The lift on this route takes only so many in a shift.
 south_c <= 15
End

* A bakery plans its morning: how many trays of each product earn the most?
* Profit is in euros a tray, after a fixed cost of 150 for lighting the ovens.
* Flour and butter are in kilograms; oven and labour time are in minutes.
* A cafe has a standing order for 10 trays of pastry, of either kind.
NAME          BAKERY
OBJSENSE
    MAX
ROWS
 N  profit
 L  flour
 L  butter
 L  oven
 L  labour
 G  cafe
COLUMNS
    sourdough  profit   30    flour    6
    sourdough  oven     45    labour  15
    baguette   profit   18    flour    4
    baguette   oven     20    labour  10
    croissant  profit   36    flour    2
    croissant  butter    1    oven    20
    croissant  labour   30    cafe     1
    brioche    profit   28    flour    3
    brioche    butter    1.5  oven    30
    brioche    labour   20    cafe     1
RHS
    limit      profit  150    flour  160
    limit      butter   18    oven  1200
    limit      labour  720    cafe    10
BOUNDS
 UP demand     sourdough  12
 UP demand     baguette   20
 UP demand     croissant  12
ENDATA

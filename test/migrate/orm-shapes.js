const RAILS = 'CREATE TABLE ar_internal_metadata (key text PRIMARY KEY);';

/** Hierarchies as frameworks other than Django store them. See `SHAPES`. */
export const ORM_SHAPES = [
  {
    name: 'a Rails single table, with a namespaced class and polymorphic comments',
    from: 'sti',
    recipe: "Rails' single-table inheritance",
    objects: { Vehicle: 1, Car: 1, Taxi: 1, 'Fleet::Bike': 1 },
    sql: () => `${RAILS}
      CREATE TABLE vehicles (id $ID, type varchar, name varchar NOT NULL, doors integer, plate varchar, fare decimal(6,2), gears integer);
      INSERT INTO vehicles (type, name, doors, plate, fare, gears) VALUES
        (NULL, 'cart', NULL, NULL, NULL, NULL), ('Car', 'car', 4, 'A', NULL, NULL), ('Taxi', 'cab', 4, 'B', 2.5, NULL), ('Fleet::Bike', 'bike', NULL, NULL, NULL, 3);`,
  },
];

import { expect } from 'chai';
import { sqlite } from '../support/databases.js';
import { load } from '../support/poly.js';

describe('A record of sequelize-fixtures whose type has a table of its own, and no record for it,', () => {
  const SCHEMA = `
    CREATE TABLE SequelizeMeta (name text PRIMARY KEY);
    CREATE TABLE Vehicles (id integer PRIMARY KEY, type text, plate text);
    CREATE TABLE Carts (vehicleId integer PRIMARY KEY REFERENCES Vehicles, seats integer);
    CREATE TABLE Vans (vehicleId integer PRIMARY KEY REFERENCES Vehicles, doors integer);
    INSERT INTO Vehicles VALUES (1, 'cart', 'a'), (2, 'van', 'b');
    INSERT INTO Carts VALUES (1, 2);
    INSERT INTO Vans VALUES (2, 4)`;
  const warningsFor = async (data) =>
    (await load(await sqlite.create(SCHEMA), JSON.stringify([{ model: 'Vehicle', data }]))).warnings;

  it('is warned of, with an id or without', async () => {
    expect((await warningsFor({ id: 5, type: 'cart' })).join()).to.include('a row in Carts');
    expect((await warningsFor({ type: 'cart' })).join()).to.include('no record of Carts can belong to it');
  });

  it("is not warned of where it gives that table's fields itself", async () => {
    expect(await warningsFor({ type: 'cart', seats: 3 })).to.deep.equal([]);
  });
});

import mysql from 'mysql2';
import { afterTest } from './cleanup.js';

/** Hears each statement before the driver sends it, and waits for the answer. */
export function watchStatements(hear) {
  const { query } = mysql.Connection.prototype;
  mysql.Connection.prototype.query = function (options, ...rest) {
    const waiting = hear(options.sql ?? options);
    return waiting
      ? void waiting.finally(() => void query.call(this, options, ...rest))
      : query.call(this, options, ...rest);
  };
  afterTest(() => (mysql.Connection.prototype.query = query));
}

export { startMariadb } from './mysql-server.js';

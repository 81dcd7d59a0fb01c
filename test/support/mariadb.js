export { connectToMysql as connectToMariadb } from './mysql.js';

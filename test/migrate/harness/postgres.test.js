import { postgres } from '../../support/databases.js';
import { tourEveryShape } from './tours.js';

tourEveryShape(postgres);

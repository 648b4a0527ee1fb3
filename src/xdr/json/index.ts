export { JsonFormError } from './error.js';
export { jsonForm, type JsonForm } from './form.js';
export type { JsonShape } from './shape.js';

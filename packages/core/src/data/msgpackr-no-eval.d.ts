// This build generates no code from field names, and ships without types.
declare module 'msgpackr/index-no-eval' {
  export { Packr } from 'msgpackr';
}

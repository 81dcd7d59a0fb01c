export {};

declare module './fixture.js' {
  interface ModelNote {
    readonly fields?: readonly string[];
    readonly namedByTable?: boolean;
    readonly dangling?: boolean;
  }
}

export {};

declare module './fixture.js' {
  interface ModelNote {
    readonly fields?: readonly string[];
    readonly namedByTable?: boolean;
    readonly dangling?: boolean;
  }
}

declare module '../model/table.js' {
  interface Table {
    readonly inherits?: readonly string[];
  }
}

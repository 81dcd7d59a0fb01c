/** How far a job has come with one of its tasks. */
export interface Progress {
  /** Such as "Reading". */
  readonly task: string;
  readonly unit: 'objects' | 'bytes' | 'steps';
  readonly done: number;
  /** Absent where it is not known, as for a pipe. */
  readonly total?: number;
}

export interface Watched {
  /** Hears often how far the work has come. */
  readonly onProgress?: (progress: Progress) => void;
}

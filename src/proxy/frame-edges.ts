/** Follows a stream of WebSocket frames just far enough to know where one ends (RFC 6455 §5.2). */
export class FrameEdges {
  private header: number[] = [];
  private payloadLeft = 0;

  /** Whether a frame of our own could go next. */
  get atEdge(): boolean {
    return this.header.length === 0 && this.payloadLeft === 0;
  }

  pass(chunk: Buffer): void {
    for (let offset = 0; offset < chunk.length; ) {
      if (this.payloadLeft > 0) {
        const skipped = Math.min(this.payloadLeft, chunk.length - offset);
        this.payloadLeft -= skipped;
        offset += skipped;
      } else {
        this.header.push(chunk[offset++] as number);
        this.readHeader();
      }
    }
  }

  private readHeader(): void {
    const second = this.header[1];
    if (second === undefined) return;
    const short = second & 0x7f;
    const lengthBytes = short === 127 ? 8 : short === 126 ? 2 : 0;
    if (this.header.length < 2 + lengthBytes) return;
    const length = lengthBytes ? this.header.slice(2).reduce((sum, byte) => sum * 256 + byte, 0) : short;
    const maskBytes = second & 0x80 ? 4 : 0;
    this.payloadLeft = length + maskBytes;
    this.header = [];
  }
}

/** What Redis has done and holds so far, for all of its clients. Asking costs one command. */
export async function redisUsage({ client }) {
  const info = await client.info();
  const field = (name) => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(info)[1]);
  return {
    commands: field('total_commands_processed'),
    reads: field('keyspace_hits') + field('keyspace_misses'),
    bytes: field('used_memory'),
    traffic: field('total_net_input_bytes') + field('total_net_output_bytes'),
  };
}

//! The wall clock is stepped under a running server, as an operator or NTP may step it.

use crate::common::{now, text};
use crate::support::Launch;

const HOUR: i64 = 3_600_000;

#[test]
fn the_module_tells_the_time_by_the_clock_of_the_server() {
    let server = Launch::new().shiftable_clock().start();
    let mut client = server.client();
    let start = now(&mut client) / 1000;
    for hours in [-2, 0, 3] {
        server.shift_clock(hours * HOUR);
        client.run_all(["DEBUG SLEEP 0.01", "DEL k", "EXZADD k PX 1000000 * m"]);
        let arrival = text(&client.run("EXZSCORE k m")).parse::<i64>().unwrap() / 1000;
        let deadline = client.run("EXZPEXPIRETIME k MEMBERS 1 m")[0].as_i64().unwrap();
        for time in [now(&mut client) / 1000, arrival, deadline - 1_000_000] {
            assert_eq!((time - start).div_euclid(HOUR), hours);
        }
    }
}

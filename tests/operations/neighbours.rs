//! Another module in the same server, which changes keys in the middle of our commands.

use crate::common::{additions, batched};
use crate::support::{Server, build_library};

#[test]
fn an_input_may_be_deleted_while_a_later_one_is_opened() {
    let server = Server::start();
    let library = server.folder().join("neighbour.so");
    build_library("tests/operations/neighbour.c", &library);
    let mut client = server.client();
    assert_eq!(client.call(["MODULE", "LOAD", library.to_str().unwrap()]), "OK");
    client.run_all(["DEBUG SET-ACTIVE-EXPIRE 0", "EXZADD other 1#1 kept"]);

    let members = || (0..3000).map(|number| format!("m{number}"));
    for victim in [additions("victim", 0..3000), batched("SADD victim", members())] {
        for trigger in ["missing", "expired"] {
            client.run_all(&victim);
            client.run_all(["SET expired value PX 1", "DEBUG SLEEP 0.005"]);
            client.expect(&format!("EXZUNIONSTORE out 3 victim {trigger} other"), 1);
        }
    }
}

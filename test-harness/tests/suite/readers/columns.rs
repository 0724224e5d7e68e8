//! Lists and spreadsheets that are nearly plain tables.

use super::{convert, reads_as, warns};
use crate::common::cli::Shell;

#[test]
fn a_header_may_name_its_columns_in_any_order() {
    for text in [
        "gateway,prefix\n::1,1.0.0.0/8\n",
        "site;Next Hop;remark;Network\nOslo;::1;\"a; b\";1.0.0.0/8\n",
        "id,netmask,via,destination,age\n7,255.0.0.0,::1,1.0.0.0,\n",
        "\"Prefix\",\"Comment\",\"Gateway\"\n\"1.0.0.0/8\",\"one, two\",\"::1\"\n",
        "gateway\tend\tstart\n::1\t1.255.255.255\t1.0.0.0\n",
        "gateway prefix\n::1 1.0.0.0/8\n",
        "prefix,metric,gateway\n1.0.0.0/8,5,::1\n1.0.0.0/8,20,::2\n",
    ] {
        reads_as(text, "1.0.0.0/8 ::1\n");
    }
    reads_as(
        "InterfaceAlias,NextHop,DestinationPrefix\nEthernet 2,0.0.0.0,1.0.0.0/8\n",
        "1.0.0.0/8 Ethernet_2\n",
    );
    convert("prefix,town,country\n1.0.0.0/8,Oslo,NO\n", "").refused_for("names no next hop");
    convert("gateway,prefix\n::1,1.0.0.0/8,x\n", "").refused_for(":2: the header has 2 columns");
}

#[test]
fn a_default_in_named_columns_has_the_family_of_the_routes_around_it() {
    for rows in [
        "tun0,default\nem0,2001:db8::/32\n",
        "em0,2001:db8::/32\ntun0,default\n",
    ] {
        reads_as(
            &format!("dev,prefix\n{rows}"),
            "::/0 tun0\n2001:db8::/32 em0\n",
        );
    }
    reads_as(
        "dev,prefix\neth0:1,default\nem0,1.0.0.0/8\n",
        "0.0.0.0/0 eth0:1\n1.0.0.0/8 em0\n",
    );
    reads_as(
        "via,prefix\n::1,default\na,1.0.0.0/8\n",
        "1.0.0.0/8 a\n::/0 ::1\n",
    );
    warns("dev,prefix\ntun0,default\n", "IPv4");
}

#[test]
fn a_gateways_interfaces_count_however_its_address_is_spelt() {
    reads_as(
        "via,dev,prefix\n2001:DB8::1,em0,1.0.0.0/8\n2001:db8:0::1,em1,2.0.0.0/8\n",
        "1.0.0.0/8 2001:db8::1%em0\n2.0.0.0/8 2001:db8::1%em1\n",
    );
}

#[test]
fn a_gateway_is_not_taken_for_a_missing_destination() {
    for text in [
        "nexthop,metric\n10.0.0.1,5\n",
        "nexthop,metric,prefix\n10.0.0.1,5,\n",
        "Next Hop;Rebuild\n2001:db8::1;Oslo\n",
        "gateway interface\n10.0.0.1 em0\n",
    ] {
        convert(text, "").refused_for(":2: the first column is a gateway");
    }
    reads_as("Gateway Oslo, May\n1.0.0.0/8,::1\n", "1.0.0.0/8 ::1\n");
    reads_as("Gateway list\n10.0.0.1\n", "10.0.0.1/32 present\n");
}

#[test]
fn a_prompt_may_follow_a_plain_table() {
    for prompt in ["op@r1:~$ ", "$", "r1# exit", "root@fw:~ # "] {
        reads_as(
            &format!("$ cat table\n1.0.0.0/8 a\n{prompt}\n"),
            "1.0.0.0/8 a\n",
        );
    }
    convert("1.0.0.0/8 a\nop@r1:~$ 2.0.0.0/8 b\n", "").refused_for(":2: ");
}

#[test]
fn a_block_lists_remarks_are_no_next_hops() {
    let table = "1.0.0.0/8 present\n2.0.0.0/8 present\n";
    for text in [
        "1.0.0.0/8 ; CASE101\n2.0.0.0/8 ; CASE102\n",
        "; to drop\n1.0.0.0/8 ; spam\n2.0.0.0/8\t;scans\n",
        "1.0.0.0/8 ; CASE101;\n2.0.0.0/8 ; CASE102 ;;\n",
        "; to drop;\n1.0.0.0/8 ; spam;\n2.0.0.0/8 ; scans;\n",
    ] {
        reads_as(text, table);
        warns(text, "2 words after a semicolon were taken for a remark");
    }
    reads_as("; ours\n1.0.0.0/8 ; 192.0.2.1\n", "1.0.0.0/8 192.0.2.1\n");
    reads_as(
        "prefix ; label\n1.0.0.0/8 ; CASE101\n",
        "1.0.0.0/8 CASE101\n",
    );
}

#[test]
fn a_list_with_dashes_is_not_taken_for_withdrawals() {
    let list = "networks:\n  - 1.0.0.0/8\n  - ::/1\n";
    for text in [list, "- 1.0.0.0/8\n"] {
        convert(text, "").refused_for("take the dashes off");
    }
    let shell = Shell::with(&[
        ("table", b"1.0.0.0/8 a\n"),
        ("list", list.as_bytes()),
        ("gone", b"- 1.0.0.0/8\n"),
    ]);
    (shell.run("convert table --updates list")).refused_for("take the dashes off");
    assert_eq!(shell.run("convert table --updates gone").fine(), "");
}

#[test]
fn two_addresses_that_bound_a_block_are_not_a_host_and_its_gateway() {
    for row in [
        "192.0.2.0,192.0.2.127",
        "198.51.100.64 198.51.100.95",
        "2001:db8::10;2001:db8::1f",
        "1.2.3.4,1.2.3.4",
    ] {
        convert(row, "").refused_for("looks like the end of a range");
    }
    reads_as(
        "10.0.0.4 192.0.2.3\n10.0.0.5 10.0.0.7\n",
        "10.0.0.4/32 192.0.2.3\n10.0.0.5/32 10.0.0.7\n",
    );
}

#[test]
fn a_table_that_came_out_empty_passes_no_check() {
    for text in [
        "+ 1.0.0.0/8 a\n- 1.0.0.0/8\n",
        "fe80::/64 dev em0\n",
        "Routing tables\n1.0.0.0/8 ::1 GS em0\n2.0.0.0/8 ::1 UGI em0\n",
    ] {
        for command in ["verify -", "bench -"] {
            (Shell::with(&[]).pipe(text.as_bytes(), command)).refused_for("nothing to check");
        }
    }
}

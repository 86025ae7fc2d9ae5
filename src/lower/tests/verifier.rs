//! The verifier rejects a lowered function once one of its rules is broken.

use super::compile;
use crate::lower::verify::verify;
use crate::tree::{Function, Slot, StmtId, StmtKind};

/// The statements are: 0 set, 1 loop head, 2 branch, 3 set, 4 return.
fn verdict(damage: impl FnOnce(&mut Function)) -> Result<(), String> {
    let source = b"fn f(n) { var x = 0; while x < n { x += 1; } x }";
    let function = &mut compile(source, &[]).unwrap().remove(0).functions.remove(0);
    damage(function);
    verify(
        &function.statements,
        &function.loops,
        2,
        function.slot_count,
    )
}

fn redirect_first_write(function: &mut Function, to: Slot) {
    let StmtKind::Set(slot, _) = &mut function.statements[0].kind else {
        panic!("the first statement sets `x`");
    };
    *slot = to;
}

#[test]
fn each_kind_of_damage_is_found() {
    assert_eq!(verdict(|_| {}), Ok(()));
    for (verdict, fault) in [
        (
            verdict(|f| redirect_first_write(f, Slot(1))),
            "2 may read slot 2 before it is written",
        ),
        (
            verdict(|f| redirect_first_write(f, Slot(0))),
            "0 writes where it must not",
        ),
        (
            verdict(|f| f.statements[0].next = StmtId(2)),
            "0 enters a loop past its head",
        ),
        (
            verdict(|f| f.statements[3].next = StmtId(2)),
            "3 has a backward edge",
        ),
        (
            verdict(|f| f.statements[2].next = StmtId(4)),
            "3 is unreachable",
        ),
        (
            verdict(|f| f.statements[3].handler = Some(StmtId(4))),
            "3 confuses a handler with a successor",
        ),
        (
            verdict(|f| f.loops[0].head = StmtId(2)),
            "1 is a misplaced loop head",
        ),
    ] {
        assert_eq!(verdict, Err(format!("statement {fault}")));
    }
}

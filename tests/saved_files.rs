//! Scripts, modules and the text that they read, in the forms that editors save.

use std::fs::{self, File};
use std::process::{Command, Output};

const SCRIPT: &str = r#"// Café
use std::io::read_file;
use outils::accentué::TEXT;
print([TEXT, read_file(args[1]).lines(), list(open(args[1])), read_line(), read_line()]);
"#;
const MODULE: &str = "pub const TEXT = \"é\n🌿\";\n";
const DATA: &str = "Zoé\nOrléans\n";

type Encode = fn(&str) -> Vec<u8>;

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    let units = std::iter::once(0xFEFF).chain(text.encode_utf16());
    units.flat_map(unit).collect()
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|c| c as u8).collect()
}

/// Runs the script with the data as a file and as standard input, all in a folder with an odd name.
fn run([script, module, data]: [Vec<u8>; 3]) -> Output {
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().join("mes données");
    fs::create_dir_all(folder.join("outils")).unwrap();
    let [script_path, data_path] = ["à faire.rustleaf", "été 1.txt"].map(|it| folder.join(it));
    fs::write(&script_path, script).unwrap();
    fs::write(folder.join("outils/accentué.rustleaf"), module).unwrap();
    fs::write(&data_path, data).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_hotleaf"));
    command.stdin(File::open(&data_path).unwrap());
    command.args([script_path, data_path]).output().unwrap()
}

#[test]
fn every_encoding_and_line_end_reads_the_same() {
    let encodings: [Encode; 4] = [
        |text| text.into(),
        |text| format!("\u{feff}{text}").into(),
        |text| utf16(text, u16::to_le_bytes),
        |text| utf16(text, u16::to_be_bytes),
    ];
    let lines = r#"["Zoé", "Orléans"]"#;
    let expected = format!("[\"é\\n🌿\", {lines}, {lines}, \"Zoé\", \"Orléans\"]\n");
    for (index, encode) in encodings.into_iter().enumerate() {
        for (line_end, last) in [("\n", "\n"), ("\r\n", "\r\n"), ("\r", "\r"), ("\r\n", "")] {
            let save = |text: &str| encode(&(text.trim_end().replace('\n', line_end) + last));
            let output = run([SCRIPT, MODULE, DATA].map(save));
            let printed = String::from_utf8_lossy(&output.stdout);
            assert_eq!(
                printed, expected,
                "{index} {line_end:?} {last:?} {output:?}"
            );
        }
    }
}

#[test]
fn a_legacy_code_page_is_refused_with_its_file_and_line() {
    for (culprit, name, status) in [(0, "faire", 3), (1, "accentué", 3), (2, "été 1.txt", 1)] {
        let mut files = [SCRIPT, MODULE, DATA].map(Vec::from);
        files[culprit] = latin1([SCRIPT, MODULE, DATA][culprit]);
        let output = run(files);
        let errors = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{errors}");
        for text in [name, "line 1", "as UTF-8"] {
            assert!(errors.contains(text), "no {text:?} in {errors}");
        }
    }
}

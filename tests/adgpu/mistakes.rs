//! Each kind of mistake and its message.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// Every case must fail, so trybuild only checks them. After a change, `TRYBUILD=overwrite` writes the new messages.
#[test]
fn each_mistake_has_one_message() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}

/// These are refused only when code is generated. A line that must be refused ends in `//~` and the message.
///
/// trybuild would build every dependency again for that, so rustc is given those that this test was built with.
#[test]
fn each_refusal_that_depends_on_types_has_one_message() {
    let libraries = env::current_exe().unwrap().with_file_name("");
    let (adgpu, output) = (newest_library(&libraries), tempfile::tempdir().unwrap());
    for case in fs::read_dir("tests/refused").unwrap().map(|entry| entry.unwrap().path()) {
        let report = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()))
            .args(["--edition=2024", "--emit=obj", "--error-format=short", "-Awarnings", "--extern"])
            .arg(format!("adgpu={}", adgpu.display()))
            .args([Path::new("-L"), &libraries, Path::new("--out-dir"), output.path(), &case])
            .output()
            .unwrap();
        let (report, source) = (String::from_utf8(report.stderr).unwrap(), fs::read_to_string(&case).unwrap());
        let errors: Vec<_> = report.lines().filter(|line| line.contains(": error")).collect();
        let expected: Vec<_> =
            (1..).zip(source.lines()).filter_map(|(k, line)| Some((k, line.split_once("//~ ")?.1))).collect();
        let is_reported = |(k, message): &(u32, &str)| {
            errors.iter().any(|error| error.contains(&format!(".rs:{k}:")) && error.contains(message))
        };
        assert!(
            !errors.is_empty() && errors.len() == expected.len() && expected.iter().all(is_reported),
            "{case:?}:\n{report}"
        );
    }
}

fn newest_library(directory: &Path) -> PathBuf {
    let is_adgpu = |name: &str| name.starts_with("libadgpu-") && name.ends_with(".rlib");
    let builds = fs::read_dir(directory)
        .unwrap()
        .map(Result::unwrap)
        .filter(|file| is_adgpu(&file.file_name().to_string_lossy()));
    builds.max_by_key(|file| file.metadata().unwrap().modified().unwrap()).expect("the test links one").path()
}

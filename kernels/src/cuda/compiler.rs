//! From CUDA source to PTX, by NVRTC.

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char};
use std::sync::{Arc, Mutex};

use cudarc::nvrtc::result::{self, NvrtcError};
use cudarc::nvrtc::sys;

use super::libraries::missing_symbol;
use super::{Fault, Result, launch, lock};

/// What every kernel's source may use.
const PRELUDE: &str = concat!(
    include_str!("source/threads.cuh"),
    include_str!("source/numbers.cuh"),
    include_str!("source/arrays.cuh"),
    include_str!("source/totals.cuh"),
);

/// Every entry point that this crate calls. cudarc would panic on one that is missing.
const SYMBOLS: &str = "nvrtcGetNumSupportedArchs nvrtcGetSupportedArchs nvrtcCreateProgram nvrtcCompileProgram \
    nvrtcDestroyProgram nvrtcGetPTXSize nvrtcGetPTX nvrtcGetProgramLogSize nvrtcGetProgramLog";

/// PTX by architecture and source, which GPUs of one kind share.
static COMPILED: Mutex<BTreeMap<(u32, String), Arc<CStr>>> = Mutex::new(BTreeMap::new());

/// The newest architecture that NVRTC knows and a device with this one can run.
pub(super) fn architecture_for(device: u32) -> Result<u32> {
    load()?;
    let mut len = 0;
    // SAFETY: the pointer is to a local.
    unsafe { sys::nvrtcGetNumSupportedArchs(&mut len) }.result().map_err(failure)?;
    let mut known = vec![0; len as usize];
    // SAFETY: there is room for as many as it has.
    unsafe { sys::nvrtcGetSupportedArchs(known.as_mut_ptr()) }.result().map_err(failure)?;
    known.into_iter().map(|known| known as u32).filter(|&known| known <= device).max().ok_or_else(|| {
        Fault::Unavailable(format!(
            "this NVRTC no longer compiles for compute capability {}.{}",
            device / 10,
            device % 10
        ))
    })
}

fn load() -> Result<()> {
    // SAFETY: NVRTC has no initialiser with preconditions.
    if !unsafe { sys::is_culib_present() } {
        return Err(Fault::Unavailable("NVRTC was not found (libnvrtc.so.12 or .13 on the library path)".into()));
    }
    // SAFETY: the library is there.
    match missing_symbol(unsafe { sys::culib() }, SYMBOLS) {
        Some(name) => Err(Fault::Unavailable(format!("NVRTC is too old: it lacks {name}"))),
        None => Ok(()),
    }
}

/// The PTX of `source`, which is compiled once for each architecture.
pub(super) fn cached(source: &str, architecture: u32) -> Result<Arc<CStr>> {
    let key = (architecture, source.to_owned());
    if let Some(ptx) = lock(&COMPILED).get(&key) {
        return Ok(ptx.clone());
    }
    let ptx = compile(source, architecture)?;
    Ok(lock(&COMPILED).entry(key).or_insert(ptx.into()).clone())
}

/// The source of each kernel that this process has compiled.
pub fn compiled_sources() -> Vec<String> {
    lock(&COMPILED).keys().map(|(_, source)| source.clone()).collect()
}

/// The PTX of `source`, for ten times a compute capability.
pub fn compile(source: &str, architecture: u32) -> Result<CString> {
    load()?;
    // Without contraction, a formula's value has the same bits whichever partials are computed beside it.
    let architecture = format!("--gpu-architecture=compute_{architecture}");
    let options = [&architecture, "--std=c++17", "--fmad=false", "--device-as-default-execution-space"];
    let text = CString::new([&launch::constants(), PRELUDE, source].concat()).expect("source has no null character");
    let program = result::create_program(&text, Some(c"adgpu.cu")).map_err(failure)?;
    // SAFETY: the program and its text live until it is destroyed, after its last use.
    unsafe {
        let ptx = match result::compile_program(program, &options) {
            Ok(()) => result::get_ptx(program).map(|ptx| string(&ptx)).map_err(failure),
            Err(error) => {
                let log = string(&result::get_program_log(program).unwrap_or_default());
                Err(Fault::Failed(format!("NVRTC returned {:?}: {}", error.0, log.to_string_lossy())))
            }
        };
        result::destroy_program(program).map_err(failure).and(ptx)
    }
}

fn string(characters: &[c_char]) -> CString {
    CStr::from_bytes_until_nul(bytemuck::cast_slice(characters)).unwrap_or_default().into()
}

fn failure(error: NvrtcError) -> Fault {
    Fault::Failed(format!("NVRTC returned {:?}", error.0))
}

//! Where arrays live.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use adgpu_kernels::cuda::{Fault, Gpu};

use crate::{Error, ErrorKind, Result};

/// A place that holds arrays and computes on them: the host, which is the default, or an NVIDIA GPU.
///
/// An operation runs on a GPU when one of its operands is there, and so do its derivatives.
///
/// ```
/// use adgpu::prelude::*;
///
/// let x = Vector::from([1.0, 2.0]).to(&Device::best())?;
/// assert_eq!((&x * &x).sum(), 5.0);
/// # Ok::<(), adgpu::Error>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Device(pub(crate) Option<Gpu>);

impl Device {
    /// The host's memory and threads.
    pub fn cpu() -> Self {
        Self(None)
    }

    /// The GPU that CUDA numbers `index`, counting from 0.
    ///
    /// It is an error, which says what is missing, unless the machine has that GPU, its driver and NVRTC. Dense
    /// products also need cuBLAS, and dense solves and sparse ones of up to 100 rows cuSOLVER. Each is loaded at its first use.
    #[track_caller]
    pub fn cuda(index: usize) -> Result<Self> {
        match Gpu::open(index, |fault| Error::device(fault).raise()) {
            Ok(gpu) => Ok(Self(Some(gpu))),
            Err(fault) => Err(Error::device(fault)),
        }
    }

    /// The first GPU if it and all its libraries are available, and otherwise the CPU.
    pub fn best() -> Self {
        Self::cuda(0).ok().filter(|_| Gpu::has_libraries()).unwrap_or_else(Self::cpu)
    }

    /// Waits until the device has finished what it was given, and reports a failure in that. Reading a result waits
    /// anyway, so this is for timing.
    #[track_caller]
    pub fn synchronize(&self) -> Result<()> {
        match self.0.map(Gpu::synchronize) {
            Some(Err(fault)) => Err(Error::device(fault)),
            _ => Ok(()),
        }
    }
}

/// `cpu`, `cuda` for the first GPU, or `cuda:` and an index. It opens the GPU as [`Device::cuda`] does.
///
/// ```
/// use adgpu::Device;
///
/// assert_eq!("cpu".parse().ok(), Some(Device::cpu()));
/// let error = "gpu".parse::<Device>().unwrap_err();
/// assert_eq!(error.to_string(), "Device: expected `cpu`, `cuda` or `cuda:INDEX`, found `gpu`");
/// ```
impl FromStr for Device {
    /// It has no location, since the fault lies in the text.
    type Err = ErrorKind;

    fn from_str(name: &str) -> Result<Self, ErrorKind> {
        let index = match name {
            "cpu" => return Ok(Self::cpu()),
            "cuda" => Some(0),
            _ => name.strip_prefix("cuda:").and_then(|index| index.parse().ok()),
        };
        let Some(index) = index else {
            let problem = format!("expected `cpu`, `cuda` or `cuda:INDEX`, found `{name}`");
            return Err(ErrorKind::Argument { operation: "Device", problem });
        };
        Self::cuda(index).map_err(Error::into_kind)
    }
}

impl Hash for Device {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.map(|gpu| gpu.ordinal()).hash(state);
    }
}

/// `cpu`, or `cuda:` and the index.
impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            None => f.pad("cpu"),
            Some(gpu) => fmt::Debug::fmt(gpu, f),
        }
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Error {
    #[cold]
    #[track_caller]
    pub(crate) fn device(fault: Fault) -> Self {
        Self::new(match fault {
            Fault::Unavailable(problem) => ErrorKind::DeviceUnavailable { problem },
            Fault::Exhausted(bytes) => ErrorKind::OutOfDeviceMemory { bytes },
            Fault::Failed(problem) => ErrorKind::Device { problem },
        })
    }

    /// Whether a GPU gave this error, which then arose too far from the user's code to know its line.
    pub(crate) fn is_of_device(&self) -> bool {
        use ErrorKind::{Device, DeviceUnavailable, OutOfDeviceMemory};
        matches!(self.kind(), DeviceUnavailable { .. } | OutOfDeviceMemory { .. } | Device { .. })
    }
}

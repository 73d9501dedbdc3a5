//! Opening a GPU, taking turns on it, and copying to and from it.

use std::collections::HashMap;
use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard};
use std::{fmt, ptr};

use cudarc::driver::sys::{self, CUdevice_attribute as Attribute, CUresult};

use super::array::{Array, Contents, Target};
use super::driver::{
    Current, Opaque, allocate_zeros, check, copy_between_libraries, download, find_device, synchronize, upload,
};
use super::heap::Heap;
use super::indexed::IndexLists;
use super::launch::{self, SCRATCH_BYTES};
use super::libraries::{self, Handles};
use super::{Fault, Result, compiler, lock};

/// A GPU, through its primary context, which other CUDA libraries share. It stays open until the process ends.
#[derive(Clone, Copy)]
pub struct Gpu(&'static Shared);

struct Shared {
    ordinal: usize,
    context: Opaque,
    multiprocessors: usize,
    /// The one that kernels are compiled for, as ten times the compute capability.
    architecture: u32,
    /// The address of the memory through which kernels add up their totals.
    scratch: u64,
    raise: fn(Fault) -> !,
    /// Held for a whole operation.
    state: Mutex<State>,
    /// Locked apart, since arrays are dropped at any time.
    heap: Mutex<Heap>,
    index_lists: Mutex<IndexLists>,
}

#[derive(Default)]
pub(super) struct State {
    /// Loaded kernels, by their source.
    pub(super) kernels: HashMap<String, Opaque>,
    pub(super) handles: Handles,
}

static OPEN: Mutex<Vec<Gpu>> = Mutex::new(Vec::new());
static IS_ANY_OPEN: AtomicBool = AtomicBool::new(false);

impl Gpu {
    /// The GPU with this number, once it has run a kernel. Its operations report their failures to `raise`.
    pub fn open(ordinal: usize, raise: fn(Fault) -> !) -> Result<Self> {
        let mut open = lock(&OPEN);
        let gpu = match open.iter().find(|gpu| gpu.ordinal() == ordinal) {
            Some(&gpu) => gpu,
            None => {
                let gpu = Self(Box::leak(Box::new(Shared::new(ordinal, raise)?)));
                open.push(gpu);
                gpu
            }
        };
        drop(open);
        launch::probe(gpu)?;
        IS_ANY_OPEN.store(true, Ordering::Relaxed);
        Ok(gpu)
    }

    /// Whether this process uses a GPU at all.
    #[inline]
    pub fn is_any_open() -> bool {
        IS_ANY_OPEN.load(Ordering::Relaxed)
    }

    /// Whether cuBLAS and cuSOLVER can be loaded, which only dense products and solves need.
    pub fn has_libraries() -> bool {
        libraries::are_present()
    }

    /// Frees the idle memory of every open GPU that still works, and returns how many bytes that was.
    pub fn release_pools() -> usize {
        let open = lock(&OPEN).clone();
        let release = |gpu: Self| {
            *gpu.index_lists() = IndexLists::default();
            gpu.try_turn(|_| gpu.heap().trim(0, 0)).unwrap_or(0)
        };
        open.into_iter().map(release).sum()
    }

    /// Waits for all queued kernels, and so reports a failure of theirs.
    pub fn synchronize(self) -> Result<()> {
        self.try_turn(|_| synchronize())
    }

    /// The number by which CUDA knows it.
    pub fn ordinal(self) -> usize {
        self.0.ordinal
    }

    pub(super) fn multiprocessors(self) -> usize {
        self.0.multiprocessors
    }

    pub(super) fn architecture(self) -> u32 {
        self.0.architecture
    }

    pub(super) fn scratch(self) -> u64 {
        self.0.scratch
    }

    pub(super) fn heap(self) -> MutexGuard<'static, Heap> {
        lock(&self.0.heap)
    }

    pub(super) fn index_lists(self) -> MutexGuard<'static, IndexLists> {
        lock(&self.0.index_lists)
    }

    pub(crate) fn raise(self, fault: Fault) -> ! {
        (self.0.raise)(fault)
    }

    /// Runs `work` while no other thread uses this GPU, with its context current.
    pub(super) fn try_turn<R>(self, work: impl FnOnce(&mut State) -> Result<R>) -> Result<R> {
        let mut state = lock(&self.0.state);
        let _current = Current::make(self.0.context)?;
        self.heap().begin_turn();
        work(&mut state)
    }

    /// As [`Self::try_turn`]. A failure is raised once the turn is over.
    pub(super) fn turn<R>(self, work: impl FnOnce(&mut State) -> Result<R>) -> R {
        self.try_turn(work).unwrap_or_else(|fault| self.raise(fault))
    }

    /// Where the first element of a stored array is, until the end of this turn.
    pub(super) fn address(self, array: Array<'_>) -> Result<u64> {
        let size = array.element.size();
        let first = match array.contents {
            _ if array.len() == 0 => return Ok(0),
            Contents::Host { handle, bytes } => self.heap().address(self, handle, bytes.len(), Some(bytes))?,
            Contents::Device { gpu, .. } if gpu != self => {
                return Err(Fault::Failed(format!("the operands are on {self:?} and {gpu:?}; move one with `to`")));
            }
            Contents::Device { handle, len, is_frozen, .. } => {
                let mut heap = self.heap();
                let address = heap.address(self, handle, len * size, None)?;
                if !is_frozen {
                    heap.invalidate(handle);
                }
                address
            }
            Contents::Periodic(_) => unreachable!("a periodic array has no memory"),
        };
        Ok(first + (array.start * size) as u64)
    }

    /// Copies `bytes` to a contiguous target of that size.
    pub(crate) fn upload(self, Target(target): Target<'_>, bytes: &[u8]) -> Result<()> {
        assert!(target.layout.is_contiguous() && target.bytes() == bytes.len());
        // SAFETY: the sizes are equal.
        self.try_turn(|_| unsafe { upload(self.address(target)?, bytes) })
    }

    /// Copies a contiguous, stored array to `bytes` of its size.
    pub(crate) fn download(self, source: Array<'_>, bytes: &mut [u8]) -> Result<()> {
        assert!(source.layout.is_contiguous() && source.bytes() == bytes.len());
        // SAFETY: the sizes are equal.
        self.try_turn(|_| unsafe { download(self.address(source)?, bytes) })
    }

    /// Fills a contiguous target from another library's memory, once all work that was queued there has finished.
    ///
    /// # Safety
    /// `address` is that of as many elements as the target has, on this GPU.
    pub unsafe fn import(self, Target(target): Target<'_>, address: u64) {
        assert!(target.layout.is_contiguous());
        // SAFETY: the caller vouches for the source, and the target is ours.
        self.turn(|_| unsafe { copy_between_libraries(self.address(target)?, address, target.bytes()) });
    }

    /// Copies the elements of `source`, row after row, to another library's memory, and waits for that.
    ///
    /// # Safety
    /// `address` is that of room for them on this GPU, which nothing else uses meanwhile.
    pub unsafe fn export(self, source: Array<'_>, address: u64) {
        let copy = (!source.is_stored() || !source.layout.is_contiguous()).then(|| self.copy_of(source));
        let source = copy.as_ref().map_or(source, |copy| copy.array());
        // SAFETY: the caller vouches for the target, and the source is ours.
        self.turn(|_| unsafe { copy_between_libraries(address, self.address(source)?, source.bytes()) });
    }

    /// Whether `address` is memory of this GPU's primary context.
    pub fn owns(self, address: u64) -> bool {
        let mut context = null_mut::<c_void>();
        let attribute = sys::CUpointer_attribute::CU_POINTER_ATTRIBUTE_CONTEXT;
        // SAFETY: this attribute is a context, and the pointer is to a local of that size.
        let status =
            self.turn(|_| Ok(unsafe { sys::cuPointerGetAttribute((&raw mut context).cast(), attribute, address) }));
        status == CUresult::CUDA_SUCCESS && context == self.0.context.0
    }
}

impl Shared {
    fn new(ordinal: usize, raise: fn(Fault) -> !) -> Result<Self> {
        let device = find_device(ordinal)?;
        let attribute = |which| {
            let mut value = 0;
            // SAFETY: the pointer is to a local.
            check("cuDeviceGetAttribute", unsafe { sys::cuDeviceGetAttribute(&mut value, which, device) })?;
            Ok(value as u32)
        };
        let multiprocessors = attribute(Attribute::CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT)? as usize;
        let architecture = compiler::architecture_for(
            10 * attribute(Attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR)?
                + attribute(Attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR)?,
        )?;
        let mut context = null_mut();
        // SAFETY: the pointer is to a local.
        check("cuDevicePrimaryCtxRetain", unsafe { sys::cuDevicePrimaryCtxRetain(&mut context, device) })?;
        let context = Opaque(context.cast());
        let scratch = allocate_zeros(context, SCRATCH_BYTES).inspect_err(|_| {
            // SAFETY: this undoes the retain above.
            unsafe { sys::cuDevicePrimaryCtxRelease_v2(device) };
        })?;
        let (state, heap, index_lists) = Default::default();
        Ok(Self { ordinal, context, multiprocessors, architecture, scratch, raise, state, heap, index_lists })
    }
}

impl PartialEq for Gpu {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self.0, other.0)
    }
}

impl Eq for Gpu {}

impl fmt::Debug for Gpu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("cuda:{}", self.ordinal()))
    }
}

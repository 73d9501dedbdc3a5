//! Storage and GPUs: where the elements belong, and their copies on the other side.

use std::ops::Range;
use std::ptr::NonNull;
use std::sync::{Arc, OnceLock};

use super::{Owner, Storage};
use crate::cuda::{Array, Contents, Element, Fault, Gpu, Handle, Periodic, Target, count};
use crate::{Buffer, Real, Write};

pub(super) struct Remote<T> {
    /// The GPU that the elements belong to. If they are the host's, any GPU may have a copy.
    pub(super) home: Option<Gpu>,
    len: usize,
    handle: Handle,
    /// Set if the elements follow a rule, and so take no memory on a GPU.
    periodic: Option<Periodic>,
    /// The host's copy of a GPU's elements.
    downloaded: OnceLock<Buffer<T>>,
}

impl<T> Remote<T> {
    fn new(home: Option<Gpu>, len: usize, periodic: Option<Periodic>) -> Box<Self> {
        Box::new(Self { home, len, handle: Handle::default(), periodic, downloaded: OnceLock::new() })
    }
}

impl Periodic {
    /// The elements in `range`.
    fn to_buffer<T: Real>(self, range: Range<usize>) -> Buffer<T> {
        let (mut buffer, first) = (Buffer::zeros(range.len()), range.start.next_multiple_of(self.period) - range.start);
        buffer.iter_mut().skip(first).step_by(self.period).for_each(|element| *element = T::constant(self.value));
        buffer
    }
}

impl<T: Real> Owner<T> {
    fn remote(&self) -> &Remote<T> {
        self.remote.get_or_init(|| Remote::new(None, self.buffer.len(), None))
    }

    fn array(&self, range: Range<usize>) -> Array<'_> {
        let Remote { home, len, ref handle, periodic, .. } = *self.remote();
        let contents = match (periodic, home) {
            (Some(periodic), _) => Contents::Periodic(periodic),
            (None, Some(gpu)) => Contents::Device { handle, len, gpu, is_frozen: true },
            (None, None) => Contents::Host { handle, bytes: bytemuck::cast_slice(&self.buffer) },
        };
        Array::new(contents, Element::of::<T>(), range.start, range.len())
    }

    fn download(&self, gpu: Gpu, range: Range<usize>) -> Result<Buffer<T>, Fault> {
        if let Some(periodic) = self.remote().periodic {
            return Ok(periodic.to_buffer(range));
        }
        let mut buffer = Buffer::unspecified(range.len());
        gpu.download(self.array(range), bytemuck::cast_slice_mut(&mut buffer)).map(|()| buffer)
    }
}

/// The host's copy of a window on a GPU. It takes the storage's fields, so that a caller can keep those in registers.
#[cold]
pub(super) fn downloaded<T: Real>(owner: Option<&Owner<T>>, window: NonNull<[T]>) -> &[T] {
    let owner = owner.expect("storage on a GPU has an owner");
    let remote = owner.remote();
    // Made outside the lock, for which a rayon worker must not wait while others work on its behalf.
    let all = remote.downloaded.get().unwrap_or_else(|| {
        let gpu = remote.home.expect("the storage is on a GPU");
        count(|counts| counts.host_fallbacks += usize::from(remote.periodic.is_none()));
        let copy = owner.download(gpu, 0..remote.len).unwrap_or_else(|fault| gpu.raise(fault));
        remote.downloaded.get_or_init(|| copy)
    });
    &all[owner.range(window)]
}

impl<T: Real> Storage<T> {
    /// It takes no memory until a kernel writes it.
    #[cold]
    pub(super) fn on_gpu(gpu: Gpu, len: usize, periodic: Option<Periodic>) -> Self {
        if len == 0 {
            return Self::EMPTY;
        }
        let mut buffer = Buffer::from(Vec::new());
        let window = NonNull::slice_from_raw_parts(buffer.window().cast(), len);
        let owner = Owner { buffer, remote: Remote::new(Some(gpu), len, periodic).into(), keep: None };
        Self { window, owner: Some(Arc::new(owner)), copies: 0, is_on_gpu: true }
    }

    /// Records that new elements of the host follow a rule.
    #[cold]
    pub(super) fn note(&self, periodic: Periodic) {
        if let Some(owner) = &self.owner {
            owner.remote.get_or_init(|| Remote::new(None, self.len(), Some(periodic)));
        }
    }

    /// `len` elements on `gpu`, for a caller that assigns every one through [`Self::target`].
    pub fn unspecified(gpu: Gpu, len: usize) -> Self {
        Self::on_gpu(gpu, len, None)
    }

    /// `len` elements on `gpu`, which `write` assigns.
    #[cold]
    pub fn computed(gpu: Gpu, len: usize, write: impl FnOnce(Target<'_>)) -> Self {
        let mut storage = Self::unspecified(gpu, len);
        write(storage.target(gpu));
        storage
    }

    /// The elements as one row, for a kernel to read. Those of the host are uploaded once, with all that share their
    /// owner, and a lone number is passed by value.
    pub fn array(&self) -> Array<'_> {
        match &self.owner {
            None => Array::constant(T::ZERO, 0),
            Some(_) if self.len() == 1 && !self.is_on_gpu => Array::constant(self.elements()[0], 1),
            Some(owner) => owner.array(owner.range(self.window)),
        }
    }

    /// The elements as one row, for a kernel to write, after moving them to memory of their own on `gpu`.
    pub fn target(&mut self, gpu: Gpu) -> Target<'_> {
        let remote = self.owner.as_mut().and_then(Arc::get_mut).and_then(|owner| owner.remote.get_mut());
        match remote {
            Some(remote) if remote.home == Some(gpu) && remote.periodic.is_none() => drop(remote.downloaded.take()),
            _ => {
                let mut copy = Self::unspecified(gpu, self.len());
                gpu.transfer(Target::new(copy.array()), self.array(), Write::Assign);
                copy.copies = self.copies.saturating_add(1);
                *self = copy;
            }
        }
        Target::new(self.array())
    }

    /// A copy on `gpu`, or else on the host. Only this window crosses.
    pub fn copy_to(&self, gpu: Option<Gpu>) -> Result<Self, Fault> {
        let on_host = match (&self.owner, self.gpu()) {
            (Some(owner), Some(home)) => owner.download(home, owner.range(self.window))?.into(),
            _ => self.clone(),
        };
        let Some(gpu) = gpu.filter(|_| !self.is_empty()) else { return Ok(on_host) };
        let copy = Self::unspecified(gpu, self.len());
        gpu.upload(Target::new(copy.array()), bytemuck::cast_slice(on_host.elements())).map(|()| copy)
    }
}

//! The entry points of cuBLAS and cuSOLVER that adgpu calls, computed by the plainest algorithms.

mod blas;
mod matrix;
mod solver;

use crate::api::{Out, put};
use crate::device::{CURRENT, Device, Handle, Object, enter, in_context, owner};
use crate::failure::{Result, Status};
use crate::memory::Heap;
use cuda_standin::Fault;

/// The kind of a library's handles, and its status codes.
struct Library {
    handle: &'static str,
    alloc_failed: i32,
    invalid_value: i32,
    execution_failed: i32,
}

impl Library {
    fn status(&self, status: Status) -> i32 {
        const NOT_INITIALIZED: i32 = 1;
        match status {
            Status::Success => 0,
            Status::InvalidContext | Status::ContextIsDestroyed | Status::InvalidHandle => NOT_INITIALIZED,
            Status::OutOfMemory => self.alloc_failed,
            Status::InvalidValue => self.invalid_value,
            _ => self.execution_failed,
        }
    }

    fn create(&self, call: &str, handle: Out<Handle>) -> i32 {
        self.status(enter(call, |device| {
            device.fail_if_due(Fault::Handle, Status::OutOfMemory)?;
            put(handle, device.create(Object::Library { name: self.handle, stream: 0 }))
        }))
    }

    /// Runs a call about the handle itself, which cudarc makes without binding the context.
    fn manage(&self, call: &str, handle: Handle, body: impl FnOnce(&mut Device) -> Result) -> i32 {
        self.status(in_context(call, if handle == 0 { CURRENT.get() } else { Some(owner(handle)) }, body))
    }

    fn destroy(&self, call: &str, handle: Handle) -> i32 {
        self.manage(call, handle, |device| device.destroy(handle, self.handle))
    }

    fn stream<'a>(&self, device: &'a mut Device, handle: Handle) -> Result<&'a mut Handle> {
        let Object::Library { stream, .. } = device.object(handle, self.handle)? else {
            unreachable!("the kind was checked")
        };
        Ok(stream)
    }

    fn set_stream(&self, call: &str, handle: Handle, stream: Handle) -> i32 {
        self.manage(call, handle, |device| {
            device.check_stream(stream)?;
            *self.stream(device, handle)? = stream;
            Ok(())
        })
    }

    /// Runs a call for which the handle's context must be current, and its stream alive.
    fn query(&self, call: &str, handle: Handle, body: impl FnOnce(&mut Device) -> Result) -> i32 {
        self.status(enter(call, |device| {
            let stream = *self.stream(device, handle)?;
            device.check_stream(stream)?;
            body(device)
        }))
    }

    fn compute(&self, call: &str, handle: Handle, body: impl FnOnce(&mut Heap) -> Result) -> i32 {
        self.query(call, handle, |device| {
            device.fail_if_due(Fault::Library, Status::LaunchFailed)?;
            body(&mut device.heap)?;
            device.counts.library_calls += 1;
            Ok(())
        })
    }
}

/// The entry points that manage a library's handles.
macro_rules! handles {
    ($library:ident, $create:ident, $destroy:ident, $set_stream:ident) => {
        #[unsafe(no_mangle)]
        extern "C" fn $create(handle: $crate::api::Out<Handle>) -> i32 {
            $library.create(stringify!($create), handle)
        }

        #[unsafe(no_mangle)]
        extern "C" fn $destroy(handle: Handle) -> i32 {
            $library.destroy(stringify!($destroy), handle)
        }

        #[unsafe(no_mangle)]
        extern "C" fn $set_stream(handle: Handle, stream: Handle) -> i32 {
            $library.set_stream(stringify!($set_stream), handle, stream)
        }
    };
}
use handles;

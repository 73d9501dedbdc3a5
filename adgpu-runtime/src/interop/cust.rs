//! Copies to and from the buffers of cust, which shares the GPU's primary context.

use ::cust::memory::{DeviceBuffer, DeviceCopy};
use adgpu_kernels::Real;
use adgpu_kernels::cuda::Gpu;

use crate::array::Vector;
use crate::failure::catch;
use crate::{Device, Error, Result};

/// With the `cust` feature. The elements do not pass through the host. Each copy waits for all work on the GPU, in any
/// stream, and has finished when it returns. A matrix crosses by `flatten` and `reshape`, which are views.
impl<T: Real + DeviceCopy> Vector<T> {
    /// A copy of `buffer`. It is an error unless that is on `device`, in the context of `cust::context::Context`.
    #[track_caller]
    pub fn from_cust(buffer: &DeviceBuffer<T>, device: &Device) -> Result<Self> {
        if buffer.is_empty() {
            return Ok(Self::default());
        }
        let (gpu, address) = locate("from_cust", buffer, device)?;
        // SAFETY: the buffer is on this GPU, and has as many elements as the target.
        catch(|| Ok(Self::computed(gpu, buffer.len(), |target| unsafe { gpu.import(target, address) })))
    }

    /// Overwrites `buffer`. It is an error unless that has this length and is on this vector's GPU.
    #[track_caller]
    pub fn copy_to_cust(&self, buffer: &mut DeviceBuffer<T>) -> Result<()> {
        if buffer.len() != self.len() {
            let problem = format_args!("a buffer of length {} cannot take {}", buffer.len(), self.shape());
            return Err(Error::shape("copy_to_cust", problem));
        }
        if buffer.is_empty() {
            return Ok(());
        }
        let (gpu, address) = locate("copy_to_cust", buffer, &self.device())?;
        catch(|| {
            // SAFETY: the buffer is on this GPU, has room for the elements, and is borrowed exclusively.
            unsafe { gpu.export(self.0.array(), address) };
            Ok(())
        })
    }
}

/// The GPU of `device` and the address of `buffer`, if the buffer is there.
#[track_caller]
fn locate<T: DeviceCopy>(operation: &'static str, buffer: &DeviceBuffer<T>, device: &Device) -> Result<(Gpu, u64)> {
    let address = buffer.as_device_ptr().as_raw();
    match catch(|| Ok::<_, Error>(device.0.filter(|gpu| gpu.owns(address))))? {
        Some(gpu) => Ok((gpu, address)),
        None => Err(Error::argument(operation, format!("the buffer is not on {device}"))),
    }
}

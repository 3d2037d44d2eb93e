#pragma once

namespace dalab {

/// The fewest bytes that an open file's header implies; 0 for NetCDF-4, which checks that itself.
/// The library reads zeros past the end of a classic file, without a word.
double least_netcdf_size(int file);

}  // namespace dalab

#pragma once

#include <string>

namespace dalab {

/// Where an open file's last value ends, by its header; 0 for NetCDF-4, which checks that itself.
/// The library reads zeros past the end of a classic file, without a word.
double least_netcdf_size(int file, const std::string& path);

}  // namespace dalab

// By the grammar of the classic formats, in the NetCDF User's Guide.
#include "netcdf_size.hpp"

#include <netcdf.h>

#include <array>
#include <cmath>
#include <cstring>
#include <vector>

namespace dalab {
namespace {

double padded(double bytes) { return 4 * std::ceil(bytes / 4); }

struct Classic {
  int file;
  double count;  ///< The bytes of a length or a count.
  std::array<char, NC_MAX_NAME + 1> name{};

  double name_size() const { return count + padded(static_cast<double>(std::strlen(name.data()))); }

  double type_size(nc_type type) const {
    std::size_t size = 0;
    nc_inq_type(file, type, nullptr, &size);
    return static_cast<double>(size);
  }

  double attributes_size(int variable, int attributes) {
    double bytes = 4 + count;
    for (int number = 0; number < attributes; ++number) {
      nc_type type = NC_NAT;
      std::size_t length = 0;
      nc_inq_attname(file, variable, number, name.data());
      nc_inq_att(file, variable, name.data(), &type, &length);
      bytes += name_size() + 4 + count + padded(static_cast<double>(length) * type_size(type));
    }
    return bytes;
  }
};

}  // namespace

double least_netcdf_size(int file) {
  int format = 0;
  nc_inq_format(file, &format);
  if (format != NC_FORMAT_CLASSIC && format != NC_FORMAT_64BIT_OFFSET && format != NC_FORMAT_CDF5)
    return 0;
  Classic classic{file, format == NC_FORMAT_CDF5 ? 8.0 : 4.0};
  const double count = classic.count;
  int dimensions = 0;
  int variables = 0;
  int attributes = 0;
  nc_inq(file, &dimensions, &variables, &attributes, nullptr);
  double bytes = 4 + count + 2 * (4 + count) + classic.attributes_size(NC_GLOBAL, attributes);

  std::vector<std::size_t> lengths(static_cast<std::size_t>(dimensions));
  for (int id = 0; id < dimensions; ++id) {
    nc_inq_dim(file, id, classic.name.data(), &lengths[static_cast<std::size_t>(id)]);
    bytes += classic.name_size() + count;
  }
  for (int id = 0; id < variables; ++id) {
    nc_type type = NC_NAT;
    int rank = 0;
    nc_inq_var(file, id, classic.name.data(), &type, &rank, nullptr, &attributes);
    bytes += classic.name_size() + count * (2 + rank) + 4 + (format == NC_FORMAT_CLASSIC ? 4 : 8);
    bytes += classic.attributes_size(id, attributes);
    std::vector<int> ids(static_cast<std::size_t>(rank));
    nc_inq_vardimid(file, id, ids.data());
    double data = classic.type_size(type);
    for (const int dimension : ids)
      data *= static_cast<double>(lengths.at(static_cast<std::size_t>(dimension)));
    bytes += data;
  }
  return bytes;
}

}  // namespace dalab

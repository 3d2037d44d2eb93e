// By the grammar of the classic formats, in the NetCDF User's Guide.
#include "netcdf_size.hpp"

#include <netcdf.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <fstream>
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

// The big-endian number of `size` bytes from `place`; 0 past the end.
double number_at(std::ifstream& stream, double place, int size) {
  stream.seekg(static_cast<std::streamoff>(place));
  double number = 0;
  for (int i = 0; i < size; ++i) number = 256 * number + stream.get();
  return stream ? number : 0;
}

}  // namespace

double least_netcdf_size(int file, const std::string& path) {
  int format = 0;
  nc_inq_format(file, &format);
  if (format != NC_FORMAT_CLASSIC && format != NC_FORMAT_64BIT_OFFSET && format != NC_FORMAT_CDF5)
    return 0;
  Classic classic{file, format == NC_FORMAT_CDF5 ? 8.0 : 4.0};
  const double count = classic.count;
  int dimensions = 0;
  int variables = 0;
  int attributes = 0;
  int unlimited = -1;
  nc_inq(file, &dimensions, &variables, &attributes, &unlimited);
  double header = 4 + count + 2 * (4 + count) + classic.attributes_size(NC_GLOBAL, attributes);

  std::vector<std::size_t> lengths(static_cast<std::size_t>(dimensions));
  for (int id = 0; id < dimensions; ++id) {
    nc_inq_dim(file, id, classic.name.data(), &lengths[static_cast<std::size_t>(id)]);
    header += classic.name_size() + count;
  }

  // Writers leave room after the header, so only a variable's stored offset tells where it ends.
  std::ifstream stream(path, std::ios::binary);
  const int offset_size = format == NC_FORMAT_CLASSIC ? 4 : 8;
  double end = 0;
  double end_of_first_record = 0;
  std::vector<double> record_parts;
  for (int id = 0; id < variables; ++id) {
    nc_type type = NC_NAT;
    int rank = 0;
    nc_inq_var(file, id, classic.name.data(), &type, &rank, nullptr, &attributes);
    header += classic.name_size() + count * (2 + rank) + 4;
    header += classic.attributes_size(id, attributes);
    const double offset = number_at(stream, header, offset_size);
    header += offset_size;
    std::vector<int> ids(static_cast<std::size_t>(rank));
    nc_inq_vardimid(file, id, ids.data());
    const bool is_in_records = std::erase(ids, unlimited) > 0;
    double data = classic.type_size(type);
    for (const int dimension : ids)
      data *= static_cast<double>(lengths.at(static_cast<std::size_t>(dimension)));
    double& own_end = is_in_records ? end_of_first_record : end;
    own_end = std::max(own_end, offset + data);
    if (is_in_records) record_parts.push_back(data);
  }

  const std::size_t records =
      record_parts.empty() ? 0 : lengths.at(static_cast<std::size_t>(unlimited));
  if (records > 0) {
    double record = 0;
    for (const double part : record_parts) record += record_parts.size() > 1 ? padded(part) : part;
    end = std::max(end, end_of_first_record + static_cast<double>(records - 1) * record);
  }
  return std::max(header, end);
}

}  // namespace dalab

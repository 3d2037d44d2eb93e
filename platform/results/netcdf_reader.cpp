#include "results/netcdf_reader.hpp"

#include <fmt/core.h>
#include <netcdf.h>

#include "dalab/errors.hpp"
#include "results/netcdf_writer.hpp"

namespace dalab::host {

NetcdfReader::NetcdfReader(std::filesystem::path path) : path_(std::move(path)) {
  const std::scoped_lock lock(netcdf_mutex());
  check(nc_open(absolute(path_).c_str(), NC_NOWRITE, &id_));
}

NetcdfReader::~NetcdfReader() {
  const std::scoped_lock lock(netcdf_mutex());
  nc_close(id_);
}

void NetcdfReader::check(int status) const {
  if (status != NC_NOERR)
    throw InputError(fmt::format("{}: cannot be read: {}", path_.string(), nc_strerror(status)));
}

std::vector<std::size_t> NetcdfReader::shape(const std::string& variable) const {
  const std::scoped_lock lock(netcdf_mutex());
  int id = 0;
  int rank = 0;
  if (nc_inq_varid(id_, variable.c_str(), &id) != NC_NOERR) return {};
  check(nc_inq_varndims(id_, id, &rank));
  std::vector<int> dimensions(static_cast<std::size_t>(rank));
  check(nc_inq_vardimid(id_, id, dimensions.data()));
  std::vector<std::size_t> lengths;
  for (const int dimension : dimensions)
    check(nc_inq_dimlen(id_, dimension, &lengths.emplace_back()));
  return lengths;
}

Vector NetcdfReader::read(const std::string& variable, std::vector<std::size_t> start,
                          std::vector<std::size_t> count) const {
  const std::scoped_lock lock(netcdf_mutex());
  int id = 0;
  Vector values(count.back());
  check(nc_inq_varid(id_, variable.c_str(), &id));
  check(nc_get_vara_double(id_, id, start.data(), count.data(), values.data()));
  return values;
}

Vector NetcdfReader::values(const std::string& variable) const {
  const auto lengths = shape(variable);
  return lengths.size() == 1 ? read(variable, {0}, lengths) : Vector();
}

Vector NetcdfReader::row(const std::string& variable, std::size_t number) const {
  const auto lengths = shape(variable);
  return lengths.size() == 2 ? read(variable, {number, 0}, {1, lengths[1]}) : Vector();
}

std::string NetcdfReader::text(const std::string& attribute) const {
  const std::scoped_lock lock(netcdf_mutex());
  std::size_t size = 0;
  check(nc_inq_attlen(id_, NC_GLOBAL, attribute.c_str(), &size));
  std::string text(size, ' ');
  check(nc_get_att_text(id_, NC_GLOBAL, attribute.c_str(), text.data()));
  return text;
}

}  // namespace dalab::host

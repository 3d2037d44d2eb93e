#include "dalab/kit/netcdf_reader.hpp"

#include <fmt/core.h>
#include <netcdf.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <filesystem>

#include "dalab/errors.hpp"

namespace dalab {

std::mutex& netcdf_mutex() {
  static std::mutex mutex;
  return mutex;
}

NetcdfReader::NetcdfReader(std::string path) : path_(std::move(path)) {
  const std::scoped_lock lock(netcdf_mutex());
  // An absolute path can never be taken for a URL.
  check(nc_open(std::filesystem::absolute(path_).c_str(), NC_NOWRITE, &id_));
}

NetcdfReader::~NetcdfReader() {
  const std::scoped_lock lock(netcdf_mutex());
  nc_close(id_);
}

void NetcdfReader::check(int status) const {
  if (status != NC_NOERR)
    throw InputError(fmt::format("{}: cannot be read: {}", path_, nc_strerror(status)));
}

std::vector<int> NetcdfReader::dimension_ids(const std::string& variable) const {
  int id = 0;
  int rank = 0;
  if (nc_inq_varid(id_, variable.c_str(), &id) != NC_NOERR) return {};
  check(nc_inq_varndims(id_, id, &rank));
  std::vector<int> ids(static_cast<std::size_t>(rank));
  check(nc_inq_vardimid(id_, id, ids.data()));
  return ids;
}

std::vector<std::size_t> NetcdfReader::shape(const std::string& variable) const {
  const std::scoped_lock lock(netcdf_mutex());
  std::vector<std::size_t> lengths;
  for (const int id : dimension_ids(variable))
    check(nc_inq_dimlen(id_, id, &lengths.emplace_back()));
  return lengths;
}

std::vector<std::string> NetcdfReader::dimensions(const std::string& variable) const {
  const std::scoped_lock lock(netcdf_mutex());
  std::vector<std::string> names;
  for (const int id : dimension_ids(variable)) {
    std::array<char, NC_MAX_NAME + 1> name{};
    check(nc_inq_dimname(id_, id, name.data()));
    names.emplace_back(name.data());
  }
  return names;
}

Vector NetcdfReader::read(const std::string& variable, std::span<const std::size_t> leading) const {
  std::vector<std::size_t> count = shape(variable);
  if (count.size() <= leading.size()) return {};
  std::vector<std::size_t> start(count.size());
  std::ranges::copy(leading, start.begin());
  std::fill_n(count.begin(), leading.size(), 1);
  double size = 1;
  for (const std::size_t length : count) size *= static_cast<double>(length);
  if (size > 1e9) throw InputError(fmt::format("{}: '{}' has over 1e9 values", path_, variable));
  Vector values(static_cast<std::size_t>(size));
  const std::scoped_lock lock(netcdf_mutex());
  int id = 0;
  check(nc_inq_varid(id_, variable.c_str(), &id));
  check(nc_get_vara_double(id_, id, start.data(), count.data(), values.data()));
  unpack(id, values);
  return values;
}

void NetcdfReader::unpack(int variable, Span values) const {
  const auto numbers = [&](const char* attribute, double fallback) {
    std::size_t size = 0;
    if (nc_inq_attlen(id_, variable, attribute, &size) != NC_NOERR || size == 0)
      return Vector{fallback};
    Vector given(size);
    check(nc_get_att_double(id_, variable, attribute, given.data()));
    return given;
  };
  Vector missing = numbers("missing_value", NAN);
  missing.push_back(numbers("_FillValue", NC_FILL_DOUBLE)[0]);
  const double factor = numbers("scale_factor", 1)[0];
  const double offset = numbers("add_offset", 0)[0];
  for (double& value : values)
    value = std::ranges::count(missing, value) > 0 ? NAN : value * factor + offset;
}

std::string NetcdfReader::text(const std::string& attribute, const std::string& variable) const {
  const std::scoped_lock lock(netcdf_mutex());
  int id = NC_GLOBAL;
  std::size_t size = 0;
  if (!variable.empty() && nc_inq_varid(id_, variable.c_str(), &id) != NC_NOERR) return {};
  if (nc_inq_attlen(id_, id, attribute.c_str(), &size) != NC_NOERR) return {};
  std::string text(size, ' ');
  check(nc_get_att_text(id_, id, attribute.c_str(), text.data()));
  std::erase(text, '\0');
  return text;
}

}  // namespace dalab

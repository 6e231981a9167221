cmake_minimum_required(VERSION 3.20)
project(stemfold LANGUAGES CXX)

option(STEMFOLD_WERROR "Treat compiler warnings as errors" OFF)
option(STEMFOLD_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
    message(FATAL_ERROR "The kernels use vector extensions that Microsoft's compiler lacks. "
        "Install Visual Studio's Clang tools, and set CMAKE_ARGS=\"-T ClangCL\".")
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Link-time optimisation could move code from one instruction set's objects into another's.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

set(PYBIND11_FINDPYTHON ON)
find_package(pybind11 CONFIG REQUIRED)
find_package(OpenMP COMPONENTS CXX)

add_library(options INTERFACE)
target_include_directories(options INTERFACE cpp)
if(MSVC)
    target_compile_options(options INTERFACE
        /W4 /utf-8 /clang:-fno-math-errno /clang:-ffp-contract=fast)
else()
    target_compile_options(options INTERFACE -Wall -Wextra -fno-math-errno -ffp-contract=fast)
endif()
if(OpenMP_CXX_FOUND)
    target_link_libraries(options INTERFACE OpenMP::OpenMP_CXX)
else()
    message(WARNING "OpenMP was not found: stemfold will use one thread")
    target_compile_options(options INTERFACE -Wno-unknown-pragmas)
endif()
if(STEMFOLD_WERROR)
    target_compile_options(options INTERFACE -Werror)
endif()
if(STEMFOLD_SANITIZE)
    set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
    # Optimising the unrolled kernels with their checks in place takes minutes for each file.
    target_compile_options(options INTERFACE ${sanitizers} -O0 -g1)
    target_link_options(options INTERFACE ${sanitizers})
endif()

# cpp/bindings/NAME.cpp and the sources in cpp/kernels/NAME/ make stemfold._native.NAME.
file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
foreach(binding ${bindings})
    get_filename_component(name ${binding} NAME_WE)
    file(GLOB kernels CONFIGURE_DEPENDS cpp/kernels/${name}/*.cpp)
    pybind11_add_module(${name} ${binding} ${kernels})
    target_link_libraries(${name} PRIVATE options)
    install(TARGETS ${name} DESTINATION stemfold/_native)
    # pybind11 takes most of the build, and half as long when it is lightly optimised and unchecked.
    # Only the engine has kernels in headers.
    if(NOT name STREQUAL "engine")
        set_source_files_properties(${binding} PROPERTIES COMPILE_OPTIONS
            "-O1;$<$<BOOL:${STEMFOLD_SANITIZE}>:-fno-sanitize=all>")
    elseif(STEMFOLD_SANITIZE)
        set_source_files_properties(${binding} PROPERTIES COMPILE_OPTIONS -fno-sanitize=undefined)
    endif()
endforeach()

# The engine's vector code is compiled once for each instruction set and chosen at run time.
function(add_vector_level level)
    add_library(${level} OBJECT cpp/kernels/vector/level.cpp)
    target_compile_definitions(${level} PRIVATE STEMFOLD_LEVEL=${level})
    target_compile_options(${level} PRIVATE ${ARGN})
    target_link_libraries(${level} PRIVATE options)
    target_link_libraries(engine PRIVATE ${level})
endfunction()

add_vector_level(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
    add_vector_level(avx2 -mavx2 -mfma)
    add_vector_level(avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)
    target_compile_definitions(engine PRIVATE STEMFOLD_X86)
    if(MSVC)
        # __builtin_cpu_supports needs Clang's own runtime, which clang-cl does not link unasked.
        execute_process(
            COMMAND ${CMAKE_CXX_COMPILER} /clang:--rtlib=compiler-rt /clang:-print-libgcc-file-name
            OUTPUT_VARIABLE builtins OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
        file(TO_CMAKE_PATH "${builtins}" builtins)
        target_link_libraries(engine PRIVATE "${builtins}")
    endif()
endif()
